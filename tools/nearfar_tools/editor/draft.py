"""A site as the page holds it: what can be edited, in metres, to the millimetre.

`was` is an item's position in the file that was opened. An item without one is new. Shapes that
come from map files are no part of a draft.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from nearfar.core.arrays import Area
from nearfar.core.geography import Origin
from nearfar.core.nodes import MAX_NODES, Nodes
from nearfar.site.board_settings import LinkKind
from nearfar.site.ground_settings import DoorSettings, PathSettings, WallSettings
from nearfar.site.output_settings import Drawn, LineSettings, Point, ZoneSettings
from nearfar.site.section import Section
from nearfar.site.settings import SiteSettings

Text = Annotated[str, Field(max_length=1000)]


class Item(Section):
    was: int | None = Field(None, ge=0)
    name: Text


_Item = TypeVar("_Item", bound=Item)


def in_file_order(items: Sequence[_Item]) -> list[_Item]:
    """As saving leaves them: the old ones keep their order, and the new ones follow."""
    return sorted(items, key=lambda item: math.inf if item.was is None else item.was)


class Node(Item):
    """`range` None is no limit, and `near` None no flag."""

    at: Point
    range: float | None = None
    near: float | None = None
    facing: float = 0.0
    fov: float = 360.0
    sensor: Text | None = None


class Shape(Item):
    """`settings` are its kind's other keys, such as a path's width."""

    points: tuple[Point, ...] = Field(min_length=1)
    settings: dict[str, bool | float] = Field(default_factory=dict)


class Kind(NamedTuple):
    """A table of shapes. Its points are all under one key, or each under its own."""

    model: type[Drawn]
    point_keys: tuple[str, ...]
    settings: tuple[str, ...]
    is_list: bool = False

    def table(self, shape: Shape) -> dict[str, object]:
        """The shape as the site file would have it, without the settings that are defaults."""
        points = [shape.points] if self.is_list else shape.points
        fields = self.model.model_fields
        return {
            "name": shape.name,
            **dict(zip(self.point_keys, points, strict=False)),
            **{
                key: shape.settings[key]
                for key in self.settings
                if shape.settings.get(key, fields[key].default) != fields[key].default
            },
        }

    def points(self, drawn: Drawn) -> Sequence[Point]:
        values = [getattr(drawn, key) for key in self.point_keys]
        return values[0] if self.is_list else values

    def defaults(self) -> dict[str, object]:
        return {key: self.model.model_fields[key].default for key in self.settings}


ShapeKind = Literal["zones", "lines", "paths", "walls", "doors"]
KINDS: dict[ShapeKind, Kind] = {
    "zones": Kind(ZoneSettings, ("polygon",), ("confidence", "hold_s"), is_list=True),
    "lines": Kind(LineSettings, ("start", "end"), ("confidence", "hold_s")),
    "paths": Kind(PathSettings, ("points",), ("width",), is_list=True),
    "walls": Kind(WallSettings, ("points",), ("hides",), is_list=True),
    "doors": Kind(DoorSettings, ("at",), ("width",)),
}


class Picture(Section):
    image: Text
    bounds: Area


class Draft(Section):
    name: Text
    speed: float | None = None
    targets: int = 1
    link: LinkKind = "usb"
    wifi: Text | None = None
    host: Text | None = None
    area: Area | None = None
    picture: Picture | None = None
    nodes: tuple[Node, ...] = Field((), max_length=MAX_NODES)
    zones: tuple[Shape, ...] = ()
    lines: tuple[Shape, ...] = ()
    paths: tuple[Shape, ...] = ()
    walls: tuple[Shape, ...] = ()
    doors: tuple[Shape, ...] = ()

    @model_validator(mode="after")
    def _none_was_another(self) -> Self:
        for kind, items in self.lists():
            positions = [item.was for item in items if item.was is not None]
            if len(set(positions)) < len(positions):
                raise ValueError(f"two {kind} were the same one")
        return self

    def shapes(self, kind: ShapeKind) -> tuple[Shape, ...]:
        return getattr(self, kind)  # type: ignore[no-any-return]

    def lists(self) -> Iterator[tuple[str, Sequence[Node | Shape]]]:
        yield "nodes", self.nodes
        yield from ((kind, self.shapes(kind)) for kind in KINDS)

    def positions(self, saved: "Draft") -> dict[str, list[int | None]]:
        """The `was` of each item once this draft is `saved`."""
        positions = {}
        for (kind, items), (_, read) in zip(self.lists(), saved.lists(), strict=True):
            pairs = zip(in_file_order(items), read, strict=True)
            now = {id(item): back.was for item, back in pairs}
            positions[kind] = [now[id(item)] for item in items]
        return positions

    def layout(self, origin: Origin | None = None) -> Nodes:
        """The nodes, in the order of the saved file."""
        nodes = in_file_order(self.nodes)
        return Nodes(
            [node.at for node in nodes],
            [node.name for node in nodes],
            range_m=[math.inf if node.range is None else node.range for node in nodes],
            near_m=[math.nan if node.near is None else node.near for node in nodes],
            facing_deg=[node.facing for node in nodes],
            fov_deg=[node.fov for node in nodes],
            origin=origin,
        )


def draft_of(name: str, settings: SiteSettings, nodes: Nodes | None) -> Draft:
    origin, board, picture = nodes.origin if nodes else None, settings.board, None

    def in_metres(drawn: Drawn, points: Sequence[Point]) -> list[list[float]]:
        return _rounded(drawn.metres(points, origin))

    if settings.map.image and (bounds := settings.map.bounds):
        low, high = in_metres(settings.map, (bounds[:2], bounds[2:]))
        picture = {"image": settings.map.image, "bounds": low + high}
    shapes = {
        table: [
            {
                "was": was,
                "name": drawn.name or f"{table[:-1]} {was + 1}",
                "points": in_metres(drawn, kind.points(drawn)),
                "settings": {key: getattr(drawn, key) for key in kind.settings},
            }
            for was, drawn in enumerate(getattr(settings, table))
            if getattr(drawn, "file", None) is None
        ]
        for table, kind in KINDS.items()
    }
    return Draft.model_validate(
        {
            "name": name,
            "speed": settings.tracking.speed,
            "targets": settings.tracking.targets,
            "link": board.link,
            "wifi": board.wifi,
            "host": board.host,
            "area": settings.area,
            "picture": picture,
            "nodes": list(_nodes(nodes, settings)) if nodes else (),
            **shapes,
        }
    )


def _nodes(nodes: Nodes, settings: SiteSettings) -> Iterator[Node]:
    columns = (nodes.xy, nodes.range_m, nodes.near_m, nodes.facing_deg, nodes.fov_deg)
    for was, row in enumerate(_rounded(np.column_stack(columns))):
        x, y, range_m, near_m, facing, fov = row
        own = settings.board.nodes.get(nodes.names[was])
        yield Node(
            was=was,
            name=nodes.names[was],
            at=(x, y),
            range=range_m if math.isfinite(range_m) else None,
            near=near_m if math.isfinite(near_m) else None,
            facing=facing,
            fov=fov,
            sensor=(own and own.sensor) or settings.board.sensor,
        )


def _rounded(rows: ArrayLike) -> list[list[float]]:
    return (np.round(np.asarray(rows), 3) + 0.0).tolist()  # type: ignore[no-any-return]
