"""A blurred step in the likelihood, applied to a block of particles at once.

Every particle takes a step for each node near it. So a block holds each quantity as a short array,
and its loop has no branch and no library call: each instruction can then serve several particles.
"""

import math
from typing import Any

import numpy as np

from nearfar.tracking.particles import GAUSSIAN_FIELDS, Particles, compiled

LANES = 64
Block = Any  # one record of BLOCK
BLOCK = np.dtype(
    [
        (name, np.float64, LANES)
        for name in (
            *GAUSSIAN_FIELDS,
            "east",
            "north",
            "cut",
            "stands",
            "mass",  # the product of the steps' masses so far
            # The next step: its inward normal, how far inside the mean is, and its two levels.
            "gx",
            "gy",
            "depth",
            "inside",
            "outside",
        )
    ]
)
FARTHEST = 6.0  # standard deviations from a step at which it has no effect


def new_block() -> Block:
    return np.zeros(1, dtype=BLOCK)[0]


@compiled
def load(b: Block, particles: Particles, first: int) -> None:
    """Fill the block from particle `first` on. Spare lanes repeat the last particle."""
    for i in range(LANES):
        p = particles[min(first + i, len(particles) - 1)]
        b.x[i], b.y[i], b.speed[i] = p.x, p.y, p.speed
        b.xx[i], b.xy[i], b.xs[i], b.yy[i], b.ys[i], b.ss[i] = p.xx, p.xy, p.xs, p.yy, p.ys, p.ss
        b.east[i], b.north[i], b.cut[i], b.stands[i] = p.east, p.north, p.cut, p.stands
        b.mass[i] = 1.0


@compiled
def store(b: Block, particles: Particles, first: int) -> None:
    """Give the particles their Gaussians back, and weigh them by the mass gathered."""
    for i in range(min(LANES, len(particles) - first)):
        p = particles[first + i]
        p.x, p.y, p.speed = b.x[i], b.y[i], b.speed[i]
        p.xx, p.xy, p.xs, p.yy, p.ys, p.ss = b.xx[i], b.xy[i], b.xs[i], b.yy[i], b.ys[i], b.ss[i]
        if b.mass[i] != 1:
            p.log_weight += math.log(b.mass[i])
        b.mass[i] = 1.0


@compiled
def take_step(b: Block, blur: float) -> None:
    """Each Gaussian takes the step's first two moments.

    With z = depth / sigma:  mass = outside + (inside - outside) * cdf(z).
    """
    for i in range(LANES):
        gx, gy = b.gx[i], b.gy[i]
        kx, ky = b.xx[i] * gx + b.xy[i] * gy, b.xy[i] * gx + b.yy[i] * gy
        ks = b.xs[i] * gx + b.ys[i] * gy
        sharpness = 1 / math.sqrt(max(kx * gx + ky * gy, 1e-18) + blur * blur)
        z = min(max(b.depth[i] * sharpness, -FARTHEST), FARTHEST)

        # The density from a series for its 16th root; the tail by Abramowitz and Stegun, 26.2.17.
        u = z * z / 32
        root = 1 - u * (1 - u * (1 / 2 - u * (1 / 6 - u * (1 / 24 - u * (1 / 120 - u / 720)))))
        pdf = 0.3989422804014327 * (((root * root) ** 2) ** 2) ** 2
        t = 1 / (1 + 0.2316419 * abs(z))
        series = -0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))
        pdf *= abs(z) < FARTHEST
        tail = pdf * t * (0.319381530 + t * series)

        rise = b.inside[i] - b.outside[i]
        mass = b.inside[i] - rise * tail if z > 0 else b.outside[i] + rise * tail
        pull = rise * pdf / mass
        shift = pull * sharpness
        change = max(-pull * (pull + z), 1e-6 - 1) * sharpness * sharpness
        b.x[i] += kx * shift
        b.y[i] += ky * shift
        b.speed[i] += ks * shift
        b.xx[i] += kx * kx * change
        b.xy[i] += kx * ky * change
        b.xs[i] += kx * ks * change
        b.yy[i] += ky * ky * change
        b.ys[i] += ky * ks * change
        b.ss[i] += ks * ks * change
        b.mass[i] *= mass
