"""What a layout of nodes can and cannot tell."""

import numpy as np

from nearfar.core.ground import Ground, nearest
from nearfar.core.nodes import Nodes

_FLAT = 0.02  # width over length below which nodes count as a line
_FEW = 8  # with fewer nodes, it is the paths that place a target
_UNCHECKED = 4  # a line parts so many places in 14 of the 16 ways, so few wrong signs stand out
_SHARED = 1 / 3  # with more of the nodes sensing each target, few are left to tell two apart


def layout_warning(
    nodes: Nodes, targets: int = 1, ground: Ground | None = None, limited: bool = False
) -> str | None:
    """Why these nodes cannot place `targets` targets well, or None if nothing stands out.

    `limited` says that reports have shown each to sense only a part of the site.
    """
    places = np.unique(nodes.xy, axis=0)
    is_line = len(places) < 3
    if not is_line:
        length, width = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        is_line = width < _FLAT * length
    if ground and ground.paths and (is_line or len(places) < _FEW):
        return _beside_paths(nodes, ground)
    if len(places) < 3:
        return (
            f"with nodes at only {len(places)} place(s), signs give neither heading nor position: "
            "expect an ellipse as large as the site. Use 8 or more nodes, apart from each other, "
            "or give the site the path that targets keep to"
        )
    if is_line:
        return (
            "the nodes lie in a line, so a target and its mirror image give the same signs: "
            "only progress along the line is known. Move some nodes off the line, "
            "or give the site the path that targets keep to"
        )
    if len(places) <= _UNCHECKED and not limited and _tell_only_sides(nodes):
        return (
            f"with nodes at only {len(places)} places, which all sense the whole site, nearly any "
            "signs fit some target: a track may be no better than guessing the centre. Use 8 or "
            "more nodes, or give each a `near` radius or a `range` that ends within the site"
        )
    if targets > 1 and (share := nodes.senses(places[:: 1 + len(places) // 100]).mean()) > _SHARED:
        return (
            f"a target is sensed by {share:.0%} of the nodes at once, so several hide one another: "
            "expect missed targets and swapped ids. Use more nodes, each with a shorter `range`"
        )
    return None


def _tell_only_sides(nodes: Nodes) -> bool:
    """Whether no range, beam or near flag parts the ground between the nodes."""
    corners = 0.9 * nodes.xy + 0.1 * nodes.xy.mean(axis=0)
    farthest_m = np.linalg.norm(corners[:, None] - nodes.xy, axis=-1).max(axis=0)
    return bool(nodes.senses(corners).all() and not (nodes.near_m < farthest_m).any())


def _beside_paths(nodes: Nodes, ground: Ground) -> str | None:
    """A node tells when a target passes its foot on the path, so two feet give way and speed."""
    segment, feet = nearest(nodes.xy, ground.path_segments)
    half_m = np.array([path.width_m / 2 for path in ground.paths])[ground.path_of_segment[segment]]
    in_range = np.hypot(*(feet - nodes.xy).T) < nodes.range_m + half_m
    if not in_range.any():
        return "no node's range reaches a path. Check the paths' points and the nodes' ranges"
    if np.hypot(*np.ptp(feet[in_range], axis=0)) < half_m.min():
        return (
            "the nodes that reach the path are all abeam of one spot on it, so signs give neither "
            "direction nor speed. Put two or more along the path, a second's travel or more apart"
        )
    return None
