"""`nearfar forget`: have a site, or some of its nodes, learned anew."""

import sys
from typing import Annotated

from typer import Exit, Option

from nearfar_tools.options import Site

_WAIT_S = 60.0


def forget(
    site: Site,
    node: Annotated[
        list[str] | None, Option(metavar="ID", help="Forget what this node covers. Repeatable.")
    ] = None,
    everything: Annotated[
        bool, Option("--all", help="Forget every node, and where targets come and go.")
    ] = False,
) -> None:
    """Forget what the daemon has learned, of some nodes or of all.

    A daemon that is running does so at once, and starts its tracks anew. Stored reports and tracks
    stay. Exits with 1 if the daemon does not answer.

    Example: nearfar forget yard --node gate
    """
    from nearfar.core.errors import InputError
    from nearfar.daemon import forgetting
    from nearfar.daemon.doctor.findings import node_list
    from nearfar.site.load import load_site

    if bool(node) == everything:
        raise InputError("forget", "it is not clear what to forget", "Give --node ID, or --all")
    loaded = load_site(site)
    outcome = forgetting.forget(loaded, node or None, _WAIT_S)
    if outcome == "no_answer":
        cause = f"it has not answered within {_WAIT_S:g} s, and nothing was forgotten"
        print(f"nearfar: the daemon: {cause}. Try again, or stop it first.", file=sys.stderr)
        raise Exit(1)
    if outcome == "nothing_learned":
        print(f"Nothing has been learned of {loaded.name!r}.")
    else:
        print(f"Forgotten: {node_list(node) if node else 'all'} of {loaded.name!r}.")
