"""How targets move: `prior` is the belief, and the rest carry it out for each kind of particle.

`points` moves plain particles. `gaussians` moves the heading-conditioned `particle`.
"""
