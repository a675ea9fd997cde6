"""`nearfar bench history`: how fast a report is made."""

from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark, show
from nearfar_tools.options import AsJson


@benchmark
def history(
    days: Annotated[int, typer.Option(metavar="N", min=33, max=2000, help="Days stored.")] = 365,
    as_json: AsJson = False,
) -> None:
    """Time a report on a day and on a month of a busy street.

    Example: nearfar bench history --days 60
    """
    from nearfar_tools.benchmarks.history.measure import VISITS_A_DAY, measure

    results = measure(days)
    title = f"{days} days of {VISITS_A_DAY:,} visits"
    show(results, as_json, title, ("Figure", "Value"), results.items())
