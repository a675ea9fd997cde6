"""`nearfar bench detectors`: how right, how quick and how costly each front end is."""

from pathlib import Path
from typing import Annotated

import typer

from nearfar_tools.benchmarks import benchmark
from nearfar_tools.console import print_json
from nearfar_tools.options import AsJson, Plot


@benchmark
def detectors(
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Emulated runs a point.")
    ] = 10,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="NEARFAR_DATA", help="Holds the real recordings."),
    ] = None,
    uf2: Annotated[
        Path | None,
        typer.Option(
            metavar="IMAGE",
            envvar="NEARFAR_PICO_UF2",
            help="Also run each kind on the emulated Pico, which takes minutes.",
        ),
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Measure the detectors on emulated signals and real recordings.

    Signs against SNR, false signs on noise, the delay after a turn, and the cost of a sample.

    Example: nearfar bench detectors --runs 2
    """
    from nearfar_tools.benchmarks.detectors import report

    figures = report.measure(runs, data, uf2)
    (print_json if as_json else report.print_tables)(figures)
    if plot:
        report.plot_curves(figures, plot)
