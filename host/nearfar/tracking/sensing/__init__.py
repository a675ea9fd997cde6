"""The chance of each report, given a target's state. All that a tracker learns lives here.

`model` is the way in. Each part learns one thing of the nodes, in its own columns of one `table`:

`coverage`  where each senses a moving target: a `polar` map, fitted by `reach` with its `kinship`
`clutter`   what each says with no target there
`signs`     how often its signs are right; `polarity` is for when very many are reversed
`trends`    when it says 0, and whether it senses a target that stands
`doors`     where targets come, go and stop; `arrivals` draws new ones from that

The ground gives them a start: `sight` to the maps, and `ways_in` to the doors.

`likelihood` and `views` put these together, by the formulas in `lanes`. `learned` is all of it as a
file, which `memory` fills and reads.
"""
