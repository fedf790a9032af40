"""`serve`: the local page."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import command, note, say
from quotaflow.cli.connection import ConfirmationsOption, RpcOption, connect

_USUAL_PORT = 8765


@command
def serve(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A ledger or run folder, or one to keep variants."),
    ] = Path(),
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free one.")
    ] = _USUAL_PORT,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
) -> None:
    """Watch a ledger live, and ask what-if questions, on a local page."""
    from quotaflow.web.server import Server

    server = Server(folder, port, connect(rpc, confirmations=confirmations))
    say(server.address)
    note("Whoever has this address can use the page, from this machine only. Ctrl-C stops it.")
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()
