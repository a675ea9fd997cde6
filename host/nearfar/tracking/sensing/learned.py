"""What a tracker has learned of a site: to keep, to start another from, and to show its owner.

The file is a NumPy `.npz` of plain arrays. docs/reference/learning.md describes it.
"""

import io
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from nearfar.core.arrays import Area, Floats, Indices
from nearfar.core.atomic import atomic_bytes
from nearfar.core.errors import InputError
from nearfar.core.nodes import MAX_NODES, Nodes
from nearfar.tracking.sensing.polar import RINGS, SECTORS, cells

VERSION = 1
MOST_MAPS = 512  # with more nodes than this, those that are described alike share a map
DOOR_CELLS = 64  # along each side of the area
MAX_BYTES = 64_000_000  # unpacked; MOST_MAPS maps take 38 MB
_SAME_PLACE_M = 0.05
# Each array's shape, for N nodes and M maps. The last axes are described where they are filled.
_SHAPES: dict[str, tuple[int | str, ...]] = {
    "xy": ("N", 2),
    "hints": ("N", 3),  # range (0: none), facing and fov, as the owner gave them
    "scale_m": ("N",),
    "map_of": ("N",),
    "found": ("N", 9),  # see `NodeLearned`
    "clutter": ("N", 9),
    "zeros": ("N", 4),
    "kinds": ("N", 12),
    "maps": ("M", SECTORS, RINGS),
    "counts": ("M", 2, SECTORS, 2, RINGS),  # the earlier ones, and the batch that may show a change
    "ages": ("M", 3),
    "site_zeros": (11,),
    "site_kinds": (13,),
    "area": (4,),
    "doors": (6, DOOR_CELLS, DOOR_CELLS),
    "entries": (DOOR_CELLS, DOOR_CELLS),
    "habits": (4,),
}
_SIGNED = {"xy", "hints", "found", "site_zeros", "site_kinds", "area", "doors"}
_LARGEST = 1e12


class NodeLearned(NamedTuple):
    """One node as it has turned out. Early on, these are little more than the owner's figures."""

    reach_m: float  # infinite if no limit has shown
    facing_deg: float  # compass; of no meaning where `fov_deg` is near 360
    fov_deg: float
    shadowed: float  # the share of its beam in which something cuts the reach short
    gust_share: float  # of its time, in which it senses something that is no target
    senses_standing: float  # the chance that it senses a target that stands
    progress: float  # from 0 for a mere hint towards 1
    changed: bool  # it seems to have been moved or turned lately, and is being learned anew
    deaf: bool  # targets have passed close by, and it has sensed none


class Learned:
    """Get one from `nearfar.learn`, `Tracker.learned` or `Learned.load`."""

    def __init__(self, names: tuple[str, ...], arrays: dict[str, np.ndarray]) -> None:
        self.names = names
        self.arrays = arrays
        self.source = "learned"  # for messages

    @property
    def visits(self) -> int:
        return round(float(self.arrays["habits"][3]))

    @property
    def progress(self) -> float:
        """How far learning has come, from 0 towards 1: the mean over the nodes."""
        return float(self.arrays["found"][:, NodeLearned._fields.index("progress")].mean())

    @property
    def area(self) -> Area:
        x_min, y_min, x_max, y_max = self.arrays["area"].tolist()
        return x_min, y_min, x_max, y_max

    @property
    def entries(self) -> Floats:
        """Where targets come in: shares that sum to 1, on a grid over `area`, south row first."""
        return self.arrays["entries"]

    def node(self, name: str) -> NodeLearned:
        *figures, changed, deaf = self.arrays["found"][self._index(name)].tolist()
        reach_m, facing_deg, fov_deg, shadowed, gusts, standing, progress = figures
        return NodeLearned(
            reach_m or np.inf,
            facing_deg,
            fov_deg,
            shadowed,
            gusts,
            standing,
            progress,
            bool(changed),
            bool(deaf),
        )

    def coverage(self, name: str, xy: ArrayLike) -> Floats:
        """The chance that a node senses a moving target at each of `xy` (..., 2)."""
        at, arrays = self._index(name), self.arrays
        offset_m = np.asarray(xy, dtype=np.float64) - arrays["xy"][at]
        sector, ring = cells(offset_m, arrays["hints"][at, 1], arrays["scale_m"][at])
        chance: Floats = arrays["maps"][int(arrays["map_of"][at]), sector, ring].astype(np.float64)
        return chance

    def without(self, *names: str) -> "Learned":
        """The same, with these nodes forgotten."""
        keep = np.setdiff1d(np.arange(len(self.names)), [self._index(name) for name in names])
        arrays = {k: v[keep] if _SHAPES[k][0] == "N" else v for k, v in self.arrays.items()}
        return Learned(tuple(self.names[at] for at in keep), arrays)

    def match(self, nodes: Nodes) -> tuple[Indices, Indices]:
        """Where in `nodes`, and where here, those are that have the same name and place."""
        pairs = [
            (nodes.index[name], at)
            for at, name in enumerate(self.names)
            if name in nodes.index
            and np.hypot(*(nodes.xy[nodes.index[name]] - self.arrays["xy"][at])) < _SAME_PLACE_M
        ]
        if not pairs:
            cause = "it is of another site: none of its nodes has the name and place of one here"
            raise InputError(self.source, cause, "Use this site's own, or start without one")
        theirs, ours = np.array(pairs).T
        return theirs, ours

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:  # as `savez`, but with no dates in it
            labels = {
                "nearfar_learned": np.array(VERSION),
                "names": np.array(self.names, dtype=str),
            }
            for key, array in (labels | self.arrays).items():
                member = io.BytesIO()
                np.save(member, array)
                entry = zipfile.ZipInfo(f"{key}.npy")
                archive.writestr(entry, member.getvalue(), zipfile.ZIP_DEFLATED, compresslevel=1)
        return stream.getvalue()

    def save(self, path: str | PathLike[str]) -> None:
        """The file appears whole or not at all."""
        atomic_bytes(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        try:
            with open(path, "rb") as stream:
                data = stream.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                path, f"it cannot be read ({error.strerror})", "Check the path"
            ) from None
        return cls.from_bytes(data, str(path))

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "learned") -> Self:
        """`source` names them in messages."""
        fix = "Learn the site again, or use a copy"
        try:
            arrays = _unpack(data)
        except (ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            if data.startswith(b"PK") and b"nearfar_learned" in data[:100]:
                raise InputError(source, "it is damaged or cut short", fix) from None
            arrays = {}
        version = arrays.pop("nearfar_learned", None)
        if version is None or version.shape or version.dtype.kind != "i":
            raise InputError(source, "it is no learned file", "Give one that --save-learned wrote")
        if version > VERSION:
            cause = f"it is of version {version}, and this release reads up to {VERSION}"
            raise InputError(source, cause, "Upgrade nearfar")
        names = arrays.pop("names", np.zeros(()))
        if names.dtype.kind != "U" or names.ndim != 1 or len(names) > MAX_NODES:
            raise InputError(source, "it is damaged: it names no nodes", fix)
        if wrong := _first_wrong(arrays, len(names)):
            raise InputError(source, f"it is damaged: {wrong} is not as it should be", fix)
        learned = cls(tuple(names.tolist()), {key: arrays[key] for key in _SHAPES})
        learned.source = source
        return learned

    def _index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(self.source, f"it has no node {name!r}", "Give one of its `names`")
        return self.names.index(name)


def _unpack(data: bytes) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError("too large")
        for name in archive.namelist():
            member = io.BytesIO(archive.read(name))
            # Through the header, as `np.load` would first allocate whatever size that claims.
            np.lib.format.read_magic(member)
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
            flat = np.frombuffer(member.read(), dtype=dtype)
            arrays[name.removesuffix(".npy")] = flat.reshape(shape, order="F" if fortran else "C")
    return arrays


def _first_wrong(arrays: dict[str, np.ndarray], node_count: int) -> str | None:
    sizes = {"N": node_count, "M": np.size(arrays.get("maps", ())) // (SECTORS * RINGS)}
    for key, shape in _SHAPES.items():
        array, least = arrays.get(key), -_LARGEST if key in _SIGNED else 0
        if array is None or array.shape != tuple(sizes.get(str(size), size) for size in shape):
            return key
        if array.dtype.kind not in "fi" or not np.isfinite(array).all():
            return key
        if array.size and not least <= float(array.min()) <= float(array.max()) < _LARGEST:
            return key
    if node_count and (
        arrays["map_of"].max() >= len(arrays["maps"]) or arrays["scale_m"].min() == 0
    ):
        return "map_of"
    return None
