"""The flags that say how to read a log, for every command that reads one."""

import csv
from collections.abc import Iterable
from typing import Annotated

from typer import Option

from nearfar.core.errors import InputError
from nearfar_tools.options import not_negative

Columns = Annotated[
    list[str] | None,
    Option(
        "--columns",
        metavar="NAMES",
        help="What the columns are: time=Stamp,node=Anchor,range_cm=Dist, or a name for each in "
        "order.  [default: by the header]",
    ),
]
Tag = Annotated[
    str | None, Option(metavar="NAME", help="Read only this tag's rows.  [default: every tag's]")
]
Hold = Annotated[
    float | None,
    Option(
        metavar="S",
        callback=not_negative,
        help="Hold a sign until the node's next, this long at most.  [default: if only changes "
        "are logged]",
    ),
]
Invert = Annotated[bool, Option("--invert", help="Swap closer and farther.")]


def parse_columns(given: Iterable[str] | None) -> dict[str, str] | list[str] | None:
    """Those of `--columns`, as the readers take them."""
    try:
        parts = [part.strip() for row in csv.reader(given or ()) for part in row]
    except csv.Error:
        raise InputError("--columns", "it cannot be read", "Write it on one line") from None
    pairs = [[half.strip() for half in part.split("=", 1)] for part in parts]
    if all(len(pair) == 1 for pair in pairs):
        return parts or None
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        fix = "Write all as NAME=HEADING, like time=Stamp; or list a name for every column"
        raise InputError("--columns", "not every part has a name and a heading", fix)
    if any(len(set(half)) < len(pairs) for half in zip(*pairs, strict=True)):
        raise InputError("--columns", "a name or a heading is given twice", "Give each once")
    return {pair[0]: pair[1] for pair in pairs}
