"""`nearfar demo`: the whole product in one go, with no hardware."""

import math
from typing import Annotated

from typer import Option

from nearfar_tools.console import print_json
from nearfar_tools.options import AsJson, Exact, Seconds, Seed


def demo(
    seconds: Seconds = None,
    targets: Annotated[
        int, Option(metavar="N", min=1, max=5, help="The most targets at once.")
    ] = 1,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the map's address.")
    ] = False,
    exact: Exact = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Watch a live track from emulated nodes.

    54 nodes in a 60 x 40 m yard send signed frames over UDP to the real daemon, which serves the
    map. The tracker sees only their bits; the truth is drawn beside the track, and scores it.

    Example: nearfar demo --seconds 20 --no-browser --json
    """
    from nearfar_tools.jobs import demo as job

    summary = job.run(seconds, targets, not no_browser, exact, seed)
    if as_json:
        print_json(summary)
        return
    print("{frames:,} frames from {nodes} nodes in {seconds:.0f} s.".format(**summary))
    if math.isnan(summary["position_rmse_m"]):
        print("That was too short for a track.")
    else:
        print(
            "Position error: {position_rmse_m:.2f} m RMS in a yard {field_width_m:.0f} m wide. "
            "The 95 % ellipse held the truth in {ellipse_coverage:.0%} of epochs.".format(**summary)
        )
        if targets > 1:
            print(
                "{tracks} tracks for {targets} targets; "
                "their number was right in {right_count:.0%} of epochs.".format(**summary)
            )
