"""The command that opens a workspace in a browser."""

from pathlib import Path
from typing import Annotated

import typer

from filingkit.cli.common import print_warning

app = typer.Typer()


@app.command("open")
def run_open_command(
    root: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace.")] = Path(),
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="The port. 0 selects any free port.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and do not open a browser.")
    ] = False,
    last: Annotated[
        bool, typer.Option("--last", help="Open the most recent workspace, or offer to create one.")
    ] = False,
) -> None:
    """Open a workspace in a browser.

    Only this computer can connect to it, and only with the key in the printed address.

    Example: filingkit open work
    """
    from filingkit.web.server import run_server

    def print_address(address: str) -> None:
        print(f"filingkit is open at {address}", flush=True)
        print_warning("Keep this window open while you work. To stop, close it or press Ctrl+C.")

    run_server(None if last else root, port, print_address, open_browser=not no_browser)
