"""The tables of `site.toml` that say what the ground is like: paths, walls and doors."""

from typing import Annotated

from pydantic import Field

from nearfar.site.output_settings import Drawn, Label, Point

MAX_POINTS = 20_000

Width = Annotated[float, Field(gt=0, le=1000)]


class PathSettings(Drawn):
    name: Label
    points: tuple[Point, ...] = Field(min_length=2, max_length=MAX_POINTS)
    width: Width = 3.0


class WallSettings(Drawn):
    name: Label = "wall"
    points: tuple[Point, ...] = Field(min_length=2, max_length=MAX_POINTS)
    hides: bool = True


class DoorSettings(Drawn):
    name: Label = "door"
    at: Point
    width: Width = 0.9
