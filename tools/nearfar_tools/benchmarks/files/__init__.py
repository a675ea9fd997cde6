"""`nearfar bench files`: how fast large files are read."""

from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark, show
from nearfar_tools.options import AsJson


@benchmark
def files(
    rows: Annotated[
        int, typer.Option(metavar="N", min=1000, max=9_000_000, help="Rows in each file.")
    ] = 2_000_000,
    as_json: AsJson = False,
) -> None:
    """Time reading a large bits file, saved in several ways.

    Example: nearfar bench files --rows 200000
    """
    from nearfar_tools.benchmarks.files.measure import measure

    results = measure(rows)
    table = [(name, *result.values()) for name, result in results.items()]
    columns = ("File", "Rows per CPU second", "x csv.reader's time")
    show(results, as_json, f"{rows:,} bits", columns, table)
