"""A site's `Ground`, from its `[[paths]]`, `[[walls]]` and `[[doors]]`."""

from collections.abc import Iterator
from contextlib import contextmanager

from nearfar.errors import InputError
from nearfar.ground import Door, Ground, Pathway, Wall
from nearfar.nodes import Nodes
from nearfar.site.document import Document
from nearfar.site.settings import SiteSettings


def read_ground(document: Document, settings: SiteSettings, nodes: Nodes) -> Ground:
    @contextmanager
    def entry(table: str, index: int, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            place = f"{document.place((table, index))}, {table[:-1]} {name!r}"
            raise InputError(place, error.cause, error.fix) from None

    paths, walls, doors = [], [], []
    for index, path in enumerate(settings.paths):
        with entry("paths", index, path.name):
            paths.append(Pathway(path.name, path.metres(path.points, nodes.origin), path.width))
    for index, wall in enumerate(settings.walls):
        with entry("walls", index, wall.name):
            walls.append(Wall(wall.name, wall.metres(wall.points, nodes.origin), wall.hides))
    for index, door in enumerate(settings.doors):
        with entry("doors", index, door.name):
            doors.append(Door(door.name, door.metres([door.at], nodes.origin)[0], door.width))
    return Ground(tuple(paths), tuple(walls), tuple(doors))
