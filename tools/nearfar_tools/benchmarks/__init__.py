"""`nearfar bench`: a folder for each subject.

A folder's `__init__.py` declares its commands with `@benchmark`: flags, help and what is printed.
It imports the work beside it only when it runs, so that `--help` stays quick.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Sequence

from nearfar_tools.console import print_json, print_table

Command = Callable[..., None]

_declared: dict[str, Command] = {}


def benchmark(command: Command) -> Command:
    """Makes `def some_name` the command `nearfar bench some-name`."""
    _declared[command.__name__.replace("_", "-")] = command
    return command


def declared() -> dict[str, Command]:
    for folder in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{folder.name}")
    return dict(sorted(_declared.items()))


def show(
    figures: object,
    as_json: bool,
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """Print `figures` as JSON, or else their table."""
    if as_json:
        print_json(figures)
    else:
        print_table(title, columns, rows)
