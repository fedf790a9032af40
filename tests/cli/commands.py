"""Giving commands in this process, in the current folder."""

import json
import shlex
from pathlib import Path

from typer.testing import CliRunner

from quotaflow.cli import make_app


def invoke(words, **options):
    """As `main` does, build only the command that is given."""
    return CliRunner().invoke(make_app(next(iter(words), None)), words, **options)


def cli(line, code=0):
    result = invoke(shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def data(line, code=0):
    return json.loads(cli(f"{line} --json", code).stdout)


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def sites(folder="ledger"):
    return {site["site"]: site for site in data(f"status {folder}")["sites"]}
