"""Millisecond ticks that wrap at 2**30 on every interpreter, as they do on the boards."""

from nearfar_node.native import native

TICKS_MASK = 0x3FFFFFFF
_HALF = 0x20000000


@native
def ticks_diff(later_ms: int, earlier_ms: int) -> int:
    """Signed difference, right within 6.2 days. No intermediate leaves the small ints."""
    difference = (later_ms - earlier_ms) & TICKS_MASK
    return difference if difference < _HALF else difference - TICKS_MASK - 1


@native
def ticks_add(ticks_ms: int, delta_ms: int) -> int:
    """`ticks_ms` moved by less than 6.2 days either way."""
    if delta_ms > 0:
        delta_ms = delta_ms - TICKS_MASK - 1
    return (ticks_ms + delta_ms) & TICKS_MASK
