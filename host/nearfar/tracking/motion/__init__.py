"""How targets move: `prior` is the belief, and the rest carry it out for each kind of particle.

`points` moves plain particles. `gaussians` moves the heading-conditioned `particle`.
`terrain` adds the ground: `paths` and `walls` for the first kind, and `streets` for the second,
along the legs of a `network`.
"""
