"""Widening ellipses for what the particles of a single track cannot know.

Each cloud takes its rivals, and the edges of the nodes' ranges, as given. But an edge errs the same
way each time that it is used, a track may stand for two targets closer than the edges resolve, and
two close tracks may each have the other's target.
"""

import math

from nearfar.tracks import Estimate

UNLEARNED_BLUR = 0.025  # of the range, where no node has a round edge to learn from
_UNRESOLVED = 1.5  # edge blurs: the least standard deviation of a position
_CONFUSED = 6.0  # edge blurs: the distance within which two tracks are easily mixed up
_MIX_UP = 0.25  # the chance of that, for tracks in one place


def widen(estimates: list[Estimate], blur_m: float) -> list[Estimate]:
    """The estimates of one epoch, among nodes whose ranges are blurred by `blur_m`."""
    widened = []
    for own in estimates:
        least_var = (_UNRESOLVED * blur_m) ** 2
        var_x, cov_xy, var_y = own.var_x + least_var, own.cov_xy, own.var_y + least_var
        for other in estimates:
            dx, dy = other.x - own.x, other.y - own.y
            # That of the track itself is at no distance, and adds nothing.
            chance = _MIX_UP * math.exp(-(dx * dx + dy * dy) / (2 * (_CONFUSED * blur_m) ** 2))
            var_x += chance * dx * dx
            cov_xy += chance * dx * dy
            var_y += chance * dy * dy
        widened.append(own._replace(var_x=var_x, cov_xy=cov_xy, var_y=var_y))
    return widened
