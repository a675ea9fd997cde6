"""Widening ellipses for what the particles of a single track cannot know.

Each cloud takes the model and its rivals as given. But a map errs the same way each time that it is
used, a track may stand for two targets closer than the maps resolve, and two close tracks may each
have the other's target.
"""

import math

from nearfar.core.tracks import Estimate
from nearfar.tracking.sensing.coverage import FEW_NODES
from nearfar.tracking.sensing.model import Sensing

# The least standard deviation of a position: with the maps learned, and more for mere hints.
ALONE = 0.05, 0.3  # in spacings of the nodes
SEVERAL = 0.008, 0.17  # in their reaches, where there may be several targets
UNBOUNDED = 0.11  # in spacings, where only turns tell the offset: each lap repeats their error
SHAPED = 0.065  # in sides of one node's share of the site: few maps and tracks err together
ADDING = 0.35  # more doubt, where the maps must also tell how signals add up
_AVERAGING = 8  # the errors of more maps than this average out
_CONFUSED = 0.15  # of the reach: the distance within which two tracks are easily mixed up
_MIX_UP = 0.25  # the chance of that, for tracks in one place


def widen(estimates: list[Estimate], sensing: Sensing, several: bool) -> list[Estimate]:
    """The estimates of one epoch."""
    count, span_m, doubt = len(sensing.table), sensing.field.span_m, sensing.coverage.doubt
    spacing_m = sensing.field.layout_m * math.sqrt(min(count, _AVERAGING)) / count
    reach_m = min(sensing.coverage.typical_m, span_m)
    doubt += ADDING * float(sensing.mood["adding"]) * (len(estimates) > 1)
    least_var = (
        (ALONE[0] if sensing.bounded else UNBOUNDED) ** 2 + (ALONE[1] * doubt) ** 2
    ) * spacing_m**2
    if sensing.coverage.heard_none and count <= FEW_NODES:
        least_var += (SHAPED * sensing.field.layout_m) ** 2 / count
    if several and reach_m < span_m:
        least_var += ((SEVERAL[0] + SEVERAL[1] * doubt) * reach_m) ** 2
    widened = []
    for own in estimates:
        var_x, cov_xy, var_y = own.var_x + least_var, own.cov_xy, own.var_y + least_var
        for other in estimates:
            dx, dy = other.x - own.x, other.y - own.y
            # That of the track itself is at no distance, and adds nothing.
            chance = _MIX_UP * math.exp(-(dx * dx + dy * dy) / (2 * (_CONFUSED * reach_m) ** 2))
            var_x += chance * dx * dx
            cov_xy += chance * dx * dy
            var_y += chance * dy * dy
        widened.append(own._replace(var_x=var_x, cov_xy=cov_xy, var_y=var_y))
    return widened
