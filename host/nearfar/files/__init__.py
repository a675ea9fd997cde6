"""Nodes, bits, readings, truth and track files, as people save them. See docs/reference/files.md.

bytes -> `text` -> `table` (`header`, `naming`, `blocks`, `capture`) -> `cells`, `times`, `signs`
      -> `layouts`, `wide`, `entities` -> `log` (`clock_faults`, `values`, `changes`, `fixes`)
      -> `reports`, `truth`, `tracks`; and `nodes`, also from a map's `shapes`
"""

from nearfar.files.nodes import read_nodes, write_nodes
from nearfar.files.reports import (
    read_bits,
    read_named_readings,
    read_readings,
    read_reports,
    write_bits,
)
from nearfar.files.signs import parse_sign
from nearfar.files.tracks import read_tracks, write_tracks, write_truth
from nearfar.files.truth import read_truth

__all__ = [
    "parse_sign",
    "read_bits",
    "read_named_readings",
    "read_nodes",
    "read_readings",
    "read_reports",
    "read_tracks",
    "read_truth",
    "write_bits",
    "write_nodes",
    "write_tracks",
    "write_truth",
]
