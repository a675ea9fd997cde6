"""Trackers: epochs of bits in, estimates out. docs/tracking.md explains the method.

`geometric` is the paper's tracker. The rest is the Bayesian one, entered by `tracker`:

the model       `models` (beliefs), `field` (the site), `motion` (one step of them)
the likelihood  `evidence`, from `cuts` (signs), `abstention` (0), `footprints` and `steps` (none)
one target      `cloud` of `particles`, with `pooling`; its `birth`, its `life`, and a `smoother`
several         `association`, `resolution`
the nodes       `knowledge`, from `trust`, `polarity`, `reach` and `edges`; `layout`
"""
