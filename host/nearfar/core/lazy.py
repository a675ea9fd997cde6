"""Public names that are imported on first use, so that the command line starts quickly."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def importer(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` for `package`. Each value lists names, with spaces between."""

    def find(name: str) -> Any:
        for module, names in names_by_module.items():
            if name in names.split():
                return getattr(importlib.import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
