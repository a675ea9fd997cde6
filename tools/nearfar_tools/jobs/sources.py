"""Wherever a command reads nodes, a site will do as well as a nodes file."""

from pathlib import Path
from typing import TYPE_CHECKING

from nearfar.core.nodes import Nodes
from nearfar.files import read_nodes

if TYPE_CHECKING:
    from nearfar.site.load import Site


def is_site(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".toml"


def read_layout(path: Path) -> tuple[Nodes, "Site | None"]:
    if not is_site(path):
        return read_nodes(path), None
    from nearfar.site.load import load_site

    site = load_site(path)
    return site.nodes, site
