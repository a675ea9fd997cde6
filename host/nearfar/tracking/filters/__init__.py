"""Beliefs about one target's state. They know neither sensors nor the life of a track.

`interface` is all that the other rooms see. Behind it, `plain` suits broad likelihoods with many
peaks, and `conditioned` (with `cuts`, `mixture` and `pooling`) the thin ones of many sharp signs.
"""
