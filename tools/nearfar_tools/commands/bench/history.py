"""`nearfar bench history`: how fast a report is made."""

from typing import Annotated

import typer

from nearfar_tools.console import print_json, print_table
from nearfar_tools.options import AsJson


def history(
    days: Annotated[int, typer.Option(metavar="N", min=33, max=2000, help="Days stored.")] = 365,
    as_json: AsJson = False,
) -> None:
    """Time a report on a day and on a month of a busy street.

    Example: nearfar bench history --days 60
    """
    from nearfar_tools.benchmarks.history import VISITS_A_DAY, measure

    results = measure(days)
    if as_json:
        print_json(results)
    else:
        print_table(f"{days} days of {VISITS_A_DAY:,} visits", ("Figure", "Value"), results.items())
