"""Showing a switch in `--help` as taking no value. Typer shows it as taking a <bool>."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_values(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_values(super().get_params(ctx))


def show_switches_bare(app: typer.Typer) -> None:
    """Do so in every command that the app has, in sub-commands too."""
    app.info.cls = _Group
    for entry in app.registered_commands:
        entry.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance:
            show_switches_bare(group.typer_instance)


def _without_values(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters
