"""The options that every command that signs has besides its own."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from quotaflow.operations.connection import DEVELOPMENT_VARIABLE, MAX_FEE_VARIABLE

_PANEL = "Chain and keys"


def _options(
    *,
    max_fee_gwei: Annotated[
        float | None,
        typer.Option(
            "--max-fee-gwei",
            metavar="GWEI",
            min=0,
            help="On a node, the ceiling on the price of gas, up to which a stuck transaction's "
            f"fee is raised. It is also read from {MAX_FEE_VARIABLE}.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    development_keys: Annotated[
        bool,
        typer.Option(
            "--development-keys",
            help="Insist on keys that anyone can work out, on a node that is not for development.",
            rich_help_panel=_PANEL,
        ),
    ] = False,
) -> dict[str, str]:
    """Return the variables through which a connection gets these options."""
    variables = {}
    if max_fee_gwei is not None:
        variables[MAX_FEE_VARIABLE] = str(max_fee_gwei)
    if development_keys:
        variables[DEVELOPMENT_VARIABLE] = "1"
    return variables


def add_signing_options(app: typer.Typer) -> None:
    """Give the options to each command that takes a keystore, in sub-commands too."""
    for entry in app.registered_commands:
        taken = inspect.signature(entry.callback).parameters if entry.callback else {}
        if entry.callback and "keystore" in taken and "max_fee_gwei" not in taken:
            entry.callback = _with_options(entry.callback)
    for group in app.registered_groups:
        if group.typer_instance:
            add_signing_options(group.typer_instance)


def _with_options(command: Callable[..., None]) -> Callable[..., None]:
    own, added = inspect.signature(command), inspect.signature(_options).parameters

    @functools.wraps(command)
    def signing(**given: Any) -> None:
        with _environment(_options(**{name: given.pop(name) for name in added})):
            command(**given)

    # Typer reads a command's options from these two.
    signature = own.replace(parameters=[*own.parameters.values(), *added.values()])
    signing.__signature__ = signature  # type: ignore[attr-defined]
    signing.__annotations__ = _options.__annotations__ | command.__annotations__
    return signing


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)
