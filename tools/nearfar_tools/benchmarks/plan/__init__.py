"""`nearfar bench plan`: whether `plan` predicts the emulated error."""

from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark, show
from nearfar_tools.console import progress
from nearfar_tools.options import AsJson, Exact


@benchmark
def plan(
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Emulated runs a layout.")
    ] = 10,
    exact: Exact = False,
    as_json: AsJson = False,
) -> None:
    """Compare the planner's error with the median of emulated runs, on four layouts.

    Exits with 1 if a prediction is off by more than a factor of 1.5.

    Example: nearfar bench plan --runs 5
    """
    from nearfar_tools.benchmarks.plan.measure import LIMIT, layouts, measure

    with progress("Emulating", runs * len(list(layouts()))) as advance:
        results = measure(runs, exact, advance)
    columns = ("Layout", "Predicted (m)", "Emulated (m)", "Factor", "CPU time to plan (s)")
    show(results, as_json, "", columns, [(name, *row.values()) for name, row in results.items()])
    if not all(row["factor"] <= LIMIT for row in results.values()):
        raise typer.Exit(1)
