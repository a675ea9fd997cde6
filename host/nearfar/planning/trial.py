"""A short trial of the real tracker, which scales the proxy to it on one layout."""

import math
from collections.abc import Callable

import numpy as np

from nearfar.core.nodes import Nodes
from nearfar.core.reports import Epoch
from nearfar.fusion.stepping import make_tracker
from nearfar.planning.brief import Brief
from nearfar.planning.proxy import Proxy

_EPOCHS = 2400  # at most, in all
_EPOCHS_A_RUN = 480
_MOST_RUNS = 16
_FEWEST_RUNS = 3
_CLOSE_ENOUGH = 0.07  # the standard error of the log of the scale


def tracker_scale(nodes: Nodes, brief: Brief, advance: Callable[[float], None]) -> float:
    """The tracker's RMS error over the proxy's, in the median run. NaN if it finds no target.

    Both see the same walks, so most of the luck in a few walks cancels, and the trial
    ends early if the runs agree. `advance` is told of each run's share.
    """
    rng = np.random.default_rng([brief.seed, 1])
    typical, sensing = brief.walks, brief.sensing(nodes)
    epochs = min(_EPOCHS_A_RUN, round(typical.xy.shape[1] * typical.step_s / brief.epoch_s))
    runs = min(_MOST_RUNS, _EPOCHS // epochs)
    walks = typical.others(brief.speed, brief.epoch_s, epochs, runs, rng)
    ratios = []
    for xy, velocity, proxy_m in zip(
        walks.xy, walks.velocity, Proxy(nodes, sensing, walks).error_m, strict=True
    ):
        tracker = make_tracker(
            nodes, speed=brief.speed, area=brief.area, ground=brief.ground, seed=rng
        )
        error_m = np.full(epochs, np.nan)
        for epoch, (sign, near) in enumerate(
            zip(*sensing.reports(nodes, xy, velocity, rng), strict=True)
        ):
            for estimate in tracker.step(
                Epoch(epoch * brief.epoch_s, sign, near, sensing.window_s)
            ):
                error_m[epoch] = math.dist((estimate.x, estimate.y), xy[epoch])
        counted = np.isfinite(error_m) & sensing.senses(nodes, xy).any(axis=1)
        counted[: walks.settled.start] = False
        if counted.any():
            ratios.append(np.linalg.norm(error_m[counted]) / np.linalg.norm(proxy_m[counted]))
        advance(1 / runs)
        if len(ratios) >= _FEWEST_RUNS and np.std(
            np.log(ratios), ddof=1
        ) < _CLOSE_ENOUGH * math.sqrt(len(ratios)):
            break
    return float(np.median(ratios)) if ratios else math.nan
