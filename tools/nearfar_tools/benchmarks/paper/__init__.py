"""`nearfar bench paper`: the paper's experiments."""

from pathlib import Path
from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark
from nearfar_tools.options import AsJson, Seed


@benchmark
def paper(
    runs: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            max=100_000,
            help="Runs a point. Walks stop at 200; legs and targets at 50.",
        ),
    ] = 2000,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=256, help="Processes.  [default: one a core]"),
    ] = None,
    seed: Seed = 0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the pictures.")
    ] = Path("paper-figures"),
    as_json: AsJson = False,
) -> None:
    """Run the paper's experiments and redraw its figures.

    The four velocity estimators on a straight line, for 10 to 100 nodes; the geometric tracker on a
    random walk; and the splitting into legs and into targets.

    Example: nearfar bench paper --runs 50
    """
    import sys

    from nearfar.core.errors import InputError
    from nearfar_tools.benchmarks.paper.measure import measure
    from nearfar_tools.benchmarks.paper.pictures import draw_all
    from nearfar_tools.benchmarks.paper.tables import print_tables
    from nearfar_tools.console import print_json

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"it cannot be made a folder ({error.strerror})"
        raise InputError(output, cause, "Choose another with -o") from None
    figures = measure(runs, jobs or -1, seed)
    (print_json if as_json else print_tables)(figures)
    draw_all(figures, output, seed)
    print(f"The pictures are in {output}", file=sys.stderr)
