"""What a layout of nodes can and cannot tell."""

import numpy as np

from nearfar.nodes import Nodes

_FLAT = 0.02  # width over length below which nodes count as a line
_SHARED = 1 / 3  # with more of the nodes sensing each target, few are left to tell two apart


def layout_warning(nodes: Nodes, targets: int = 1) -> str | None:
    """Why these nodes cannot place `targets` targets well, or None if nothing stands out."""
    places = np.unique(nodes.xy, axis=0)
    if len(places) < 3:
        return (
            f"with nodes at only {len(places)} place(s), signs give neither heading nor position: "
            "expect an ellipse as large as the site. Use 8 or more nodes, apart from each other"
        )
    length, width = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if width < _FLAT * length:
        return (
            "the nodes lie in a line, so a target and its mirror image give the same signs: "
            "only progress along the line is known. Move some nodes off the line"
        )
    if targets > 1 and (share := nodes.senses(places[:: 1 + len(places) // 100]).mean()) > _SHARED:
        return (
            f"a target is sensed by {share:.0%} of the nodes at once, so several hide one another: "
            "expect missed targets and swapped ids. Use more nodes, each with a shorter `range`"
        )
    return None
