"""`nearfar edit`: lay a site out in the browser."""

import sys
from typing import Annotated

from typer import Option

from nearfar_tools.options import Site


def edit(
    site: Site,
    http: Annotated[
        str,
        Option(
            metavar="HOST:PORT", show_default=False, help="On loopback.  [default: a free port]"
        ),
    ] = "127.0.0.1:0",
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the editor's address.")
    ] = False,
) -> None:
    """Lay a site out in the browser, on a floor plan or a grid.

    Place nodes, draw zones, paths and walls, and see the error to expect. Saving makes the site if
    there is none, and has its daemon reload. Ctrl-C ends the editor.

    Example: nearfar edit yard
    """
    import warnings

    from nearfar.core.errors import InputError, InputWarning
    from nearfar.daemon.process import run_service
    from nearfar.network.addresses import parse_address
    from nearfar.site.settings import SITE_FILE
    from nearfar_tools.desktop import open_in_browser
    from nearfar_tools.editor.server import Editor

    def say(text: str) -> None:
        print(text, file=sys.stderr)

    def announce(editor: Editor) -> None:
        say(f"Editing {path}. Ctrl-C ends the editor.")
        print(editor.url, flush=True)
        if not no_browser:
            open_in_browser(editor.url)

    path = site if site.is_file() or site.name == SITE_FILE else site / SITE_FILE
    if not site.exists() and site.suffix in (".toml", ".csv") and site.name != SITE_FILE:
        raise InputError(site, "there is no such file", "For a new site, name a folder")
    editor = Editor(path, parse_address(http), say)
    warnings.simplefilter("ignore", InputWarning)  # from here on, the page shows them
    run_service(editor, announce)
