"""Keeping the cross-track uncertainty safe from resampling.

Whatever spread lies between particles is thinned by every resampling, and the ellipse then lies.
Spread within a particle's Gaussian is not. So each epoch some of the first is turned into the
second, across the track, where nothing else renews it. Only the part that neither speed nor
heading accounts for is moved, so the cloud keeps its mean and all its covariances.
"""

import math

from nearfar.core.arrays import Floats
from nearfar.tracking.compiling import compiled
from nearfar.tracking.motion.particle import Particle, Particles


@compiled
def _place(p: Particle, summary: Floats, nx: float, ny: float) -> tuple[bool, float, float]:
    """Whether a particle goes with the crowd; its offset along the normal n; its turn towards n."""
    offset = nx * (p.x - summary[0]) + ny * (p.y - summary[1])
    variance = nx * nx * summary[4] + 2 * nx * ny * summary[5] + ny * ny * summary[6]
    member = offset * offset < 9 * variance and p.east * ny - p.north * nx > 0.9
    member = member and not p.on_path  # its offset is the path's, and no accident of sampling
    return member, offset, p.east * nx + p.north * ny


@compiled
def pool_across(particles: Particles, weights: Floats, summary: Floats, keep: float) -> None:
    """Shrink unexplained offsets to `keep` of their size, and widen each Gaussian to make up."""
    speed = math.hypot(summary[2], summary[3]) + 1e-300
    nx, ny = -summary[3] / speed, summary[2] / speed

    # Weighted least squares of the offset o on speed s and turn t.
    total = o = s = t = oo = os = ot = ss = st = tt = 0.0
    for i, p in enumerate(particles):
        member, offset, turn = _place(p, summary, nx, ny)
        if member and weights[i] > 0:
            w, pace = weights[i], p.speed / speed
            total, o, s, t = total + w, o + w * offset, s + w * pace, t + w * turn
            oo, os, ot = oo + w * offset**2, os + w * offset * pace, ot + w * offset * turn
            ss, st, tt = ss + w * pace**2, st + w * pace * turn, tt + w * turn**2
    if total < 0.2:
        return
    o, s, t = o / total, s / total, t / total
    oo, os, ot = oo / total - o * o, os / total - o * s, ot / total - o * t
    ss, st, tt = ss / total - s * s + 1e-4, st / total - s * t, tt / total - t * t + 1e-6
    by_speed = (os * tt - ot * st) / (ss * tt - st * st)
    by_turn = (ot * ss - os * st) / (ss * tt - st * st)
    widening = (1 - keep * keep) * max(oo - by_speed * os - by_turn * ot, 0.0)

    for p in particles:
        member, offset, turn = _place(p, summary, nx, ny)
        if member:
            rest = offset - o - by_speed * (p.speed / speed - s) - by_turn * (turn - t)
            p.x -= (1 - keep) * rest * nx
            p.y -= (1 - keep) * rest * ny
            p.xx += widening * nx * nx
            p.xy += widening * nx * ny
            p.yy += widening * ny * ny
