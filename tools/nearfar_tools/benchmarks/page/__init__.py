"""`nearfar bench page`: how smooth the live map is."""

from typing import Annotated

from typer import Option

from nearfar_tools.benchmarks import benchmark, show
from nearfar_tools.options import AsJson


@benchmark
def page(
    nodes: Annotated[
        int, Option(metavar="N", min=4, max=5000, help="Compared with a site of 70.")
    ] = 2000,
    seconds: Annotated[int, Option(metavar="S", min=1, max=60, help="Of each measurement.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Measure the live map's frame rate in Chromium, on a real daemon.

    It needs Playwright (pip install playwright) and Chromium on PATH.

    Example: nearfar bench page --seconds 3
    """
    from nearfar_tools.benchmarks.page.measure import smoothness

    rows = smoothness(sorted({70, nodes}), seconds)
    show(rows, as_json, "The live map", list(rows[0]), (list(row.values()) for row in rows))
