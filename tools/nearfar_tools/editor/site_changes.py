"""Putting into `site.toml` what differs between two drafts, and nothing else."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from nearfar.core.geography import Origin, to_lat_lon
from nearfar.site.document import Keys
from nearfar.site.output_settings import Point
from nearfar.site.settings import SiteSettings
from nearfar_tools.editor.draft import KINDS, Draft, Item, Node, Shape, ShapeKind
from nearfar_tools.editor.toml_text import TomlText

_SETTINGS = {
    "name": ("name",),
    "area": ("area",),
    "speed": ("tracking", "speed"),
    "targets": ("tracking", "targets"),
    "link": ("board", "link"),
    "wifi": ("board", "wifi"),
    "host": ("board", "host"),
}
_DEGREE_DECIMALS = 9  # a tenth of a millimetre


def node_values(node: Node, origin: Origin | None) -> dict[str, float | None]:
    """By the columns of a nodes file. None is an empty cell."""
    values: dict[str, float | None] = {"x": node.at[0], "y": node.at[1]}
    if origin is not None:
        values["lat"], values["lon"] = _degrees([node.at], origin)[0]
    has_beam = node.fov < 360
    return values | {
        "range": node.range,
        "near": node.near,
        "facing": node.facing if has_beam or node.facing else None,
        "fov": node.fov if has_beam else None,
    }


def changed_values(old: Node, new: Node, origin: Origin | None) -> dict[str, float | None]:
    before = node_values(old, origin)
    return {key: value for key, value in node_values(new, origin).items() if value != before[key]}


def dropped(old: Sequence[Item], new: Sequence[Item]) -> list[int]:
    """The positions of the items that have gone, the last first."""
    kept = {item.was for item in new}
    return [item.was for item in reversed(old) if item.was is not None and item.was not in kept]


class SiteChanges:
    """`old` is the draft of `settings`, which `text` holds. `origin` is that of its nodes."""

    def __init__(
        self, text: TomlText, settings: SiteSettings, origin: Origin | None, old: Draft, new: Draft
    ) -> None:
        self._text, self._settings, self._origin = text, settings, origin
        self._old, self._new = old, new

    def apply(self, inline_nodes: Sequence[Mapping[str, Any]]) -> None:
        """`inline_nodes` are the nodes as the text has them, unless it names a file."""
        for field, path in _SETTINGS.items():
            if getattr(self._new, field) != getattr(self._old, field):
                self._text.set(path, getattr(self._new, field))
        places = [[node.at for node in draft.nodes] for draft in (self._old, self._new)]
        if self._settings.origin is None and places[0] != places[1]:
            self._text.set(("origin",), self._origin)  # or it would follow the nodes' median
        if inline_nodes:
            self._change_nodes(inline_nodes)
        self._follow_names()
        self._change_sensors()
        for kind in KINDS:
            self._change_shapes(kind)
        self._change_picture()

    def _change_nodes(self, written: Sequence[Mapping[str, Any]]) -> None:
        unused = ("x", "y") if "lat" in written[0] else ("lat", "lon")
        for node in self._new.nodes:
            if node.was is None:
                values = node_values(node, self._origin) | dict.fromkeys(unused)
                self._text.append("nodes", {"name": node.name, **values})
                continue
            old = self._old.nodes[node.was]
            if node.name != old.name:
                key = next(key for key in ("name", "node", "id") if key in written[node.was])
                self._text.set(("nodes", node.was, key), node.name)
            for key, value in changed_values(old, node, self._origin).items():
                if key not in unused:
                    self._text.set(("nodes", node.was, key), value)
        for position in dropped(self._old.nodes, self._new.nodes):
            self._text.remove(("nodes", position))

    def _follow_names(self) -> None:
        """A node's board and its plain signs go with it when it is renamed or removed."""
        old = self._old.nodes
        names = {old[node.was].name: node.name for node in self._new.nodes if node.was is not None}
        renamed = []
        for name in self._settings.board.nodes:
            if name not in names:
                self._text.remove(("board", "nodes", name))
            elif names[name] != name:  # by way of what no node can be called, as two may swap
                self._text.rename(("board", "nodes", name), f" {names[name]}")
                renamed.append(names[name])
        for name in renamed:
            self._text.rename(("board", "nodes", f" {name}"), name)
        signs = self._settings.mqtt.signs if self._settings.mqtt else ()
        for position, sign in reversed(list(enumerate(signs))):
            if sign.node not in names:
                self._text.remove(("mqtt", "signs", position))
            elif names[sign.node] != sign.node:
                self._text.set(("mqtt", "signs", position, "node"), names[sign.node])

    def _change_sensors(self) -> None:
        """The commonest goes under [board], unless the settings there belong to another."""
        board, nodes, old = self._settings.board, self._new.nodes, self._old.nodes
        shared, counts = board.sensor, Counter(node.sensor for node in nodes)
        if all(node.was is not None and node.sensor == old[node.was].sensor for node in nodes):
            return
        if None not in counts and not counts[shared] and not board.settings:
            shared = counts.most_common(1)[0][0]
            self._text.set(("board", "sensor"), shared)
        for node in nodes:
            own = None if node.was is None else board.nodes.get(old[node.was].name)
            path = ("board", "nodes", node.name)
            if node.sensor == ((own and own.sensor) or shared):
                continue
            if node.sensor not in (None, shared):
                self._text.set((*path, "sensor"), node.sensor)
            elif own is not None:
                self._text.remove(path if own.model_fields_set == {"sensor"} else (*path, "sensor"))

    def _change_shapes(self, table: ShapeKind) -> None:
        old, new = self._old.shapes(table), self._new.shapes(table)
        before = {shape.was: shape for shape in old}
        for shape in new:
            if shape.was is None:
                self._text.append(table, KINDS[table].table(shape))
            else:
                self._change_shape(table, shape.was, before[shape.was], shape)
        for position in dropped(old, new):
            self._text.remove((table, position))

    def _change_shape(self, table: ShapeKind, position: int, old: Shape, new: Shape) -> None:
        kind, path = KINDS[table], (table, position)
        if new.name != old.name:
            self._text.set((*path, "name"), new.name)
        for key in kind.settings:
            if new.settings.get(key, old.settings[key]) != old.settings[key]:
                self._text.set((*path, key), new.settings[key])
        written = self._as_written(new.points, getattr(self._settings, table)[position].lat_lon)
        if kind.is_list:
            self._change_points((*path, kind.point_keys[0]), old.points, new.points, written)
            return
        for at, key in enumerate(kind.point_keys):
            if new.points[at] != old.points[at]:
                self._text.set((*path, key), written[at])

    def _change_points(
        self, path: Keys, old: Sequence[Point], new: Sequence[Point], written: Sequence[Point]
    ) -> None:
        """Points that stay keep their spelling and their remarks."""
        same_end = 0
        while same_end < min(len(old), len(new)) and old[-1 - same_end] == new[-1 - same_end]:
            same_end += 1
        old_end, new_end = len(old) - same_end, len(new) - same_end
        for at in range(new_end):
            if at >= old_end:
                self._text.insert((*path, at), written[at])
            elif new[at] != old[at]:
                self._text.set((*path, at), written[at])
        for at in reversed(range(new_end, old_end)):
            self._text.remove((*path, at))

    def _change_picture(self) -> None:
        old, new = self._old.picture, self._new.picture
        if new is None:
            if old is not None:
                self._text.remove(("map",))
            return
        if old is None or new.image != old.image:
            self._text.set(("map", "image"), new.image)
        if old is None or new.bounds != old.bounds:
            corners = (new.bounds[:2], new.bounds[2:])
            low, high = self._as_written(corners, self._settings.map.lat_lon)
            self._text.set(("map", "bounds"), (*low, *high))

    def _as_written(self, points: Sequence[Point], in_degrees: bool) -> Sequence[Point]:
        return _degrees(points, self._origin) if in_degrees and self._origin else points


def _degrees(points: Sequence[Point], origin: Origin) -> list[Point]:
    return [(lat, lon) for lat, lon in to_lat_lon(points, origin).round(_DEGREE_DECIMALS).tolist()]
