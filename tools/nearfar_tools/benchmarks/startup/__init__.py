"""`nearfar bench startup`: how soon the command line answers."""

from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark, show
from nearfar_tools.options import AsJson


@benchmark
def startup(
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Runs of each command.")
    ] = 15,
    as_json: AsJson = False,
) -> None:
    """Time --help and --version, beside a bare Python.

    Example: nearfar bench startup --runs 5
    """
    from nearfar_tools.benchmarks.startup.measure import measure

    results = measure(runs)
    rows = [(name, *result.values()) for name, result in results.items()]
    show(results, as_json, "Start-up", ("Command", "Median s", "Best s", "CPU s"), rows)
