"""One record for each node: its place, its last report, and what is expected of it."""

import numpy as np

from nearfar.core.nodes import Nodes
from nearfar.tracking.compiling import Records, record

NODE = record(
    "x",
    "y",
    "near_m",
    "sign",
    "near",
    # `coverage`
    "map",  # its index; -1 while the node is taken to sense everywhere
    "face_x",
    "face_y",
    "scale_m",
    "reach_m",  # it senses nothing farther away
    "typical_m",  # and most things nearer than this
    "persistence",  # how many reports share one error of the map
    "recent",  # the share of its last few reports in which it sensed something
    "lean",  # what that multiplies the map's odds by
    # `clutter`. With a target that the node senses by the chance p, its report has the chance
    # background + p * (exposed * own - displaced), where `own` is that for the target alone.
    "background",
    "exposed",
    "displaced",
    "gust",
    "gusty",  # 1 for a node that is known to have gusts
    # `signs`: the chance of its sign, with the node ahead of the target and behind it
    "if_ahead",
    "if_behind",
    # `trends`
    "zero_below",  # the radial speed under which it says 0, as a share of the typical speed
    "zero_floor",
    "still",  # the chance that it senses a standing target, if any node does
)
MOOD = record(
    "power",  # each report counts this much, as it shares its window with its neighbours
    "blur_s",  # a trend's moment is known this well
    "fading",  # 0: a trend is as strong at any distance; 1: it falls as distance grows
    "usual_m",  # the distance at which `zero_below` holds
    "unseen",  # the chance that no node senses a target that stands
    "adding",  # 1 if several targets' signals add up
)


def node_table(nodes: Nodes) -> Records:
    table = np.zeros(len(nodes), dtype=NODE)
    table["x"], table["y"] = nodes.xy.T
    table["near_m"] = np.nan_to_num(nodes.near_m)
    return table
