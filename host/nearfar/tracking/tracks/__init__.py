"""Birth, association and end, by one set of rules for one target or several.

`roster` holds the tracks, `birth` offers new targets, and `life` is each track's standing.
`pairs` finds one that stands for two. `lessons` are what it has yet to teach, and `doubt` what
its ellipse must allow for besides. `detours` keeps its rows out of walls.
"""
