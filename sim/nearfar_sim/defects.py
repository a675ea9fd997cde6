"""Nodes that lie: wired backwards, stuck on one answer, or tossing a coin."""

import random
from collections.abc import Callable, Sequence
from typing import Literal

from nearfar.core.errors import InputError
from nearfar_node.frame import Encoder, Key, Report, decode
from nearfar_node.signs import CLOSER, FARTHER, NOTHING
from nearfar_sim.faults import Faults

Defect = Literal["reversed", "stuck", "random", "dead"]


class Defects:
    """Picks the faulty nodes (`of`, by index), and spoils signs as their sensors would have."""

    def __init__(self, keys: Sequence[bytes | None], faults: Faults, seed: int) -> None:
        counts: dict[Defect, int] = {
            "reversed": faults.reversed_nodes,
            "stuck": faults.stuck_nodes,
            "random": faults.random_nodes,
            "dead": faults.dead_nodes,
        }
        total = sum(counts.values())
        if total > len(keys):
            raise InputError("faults", f"{total} faulty nodes among {len(keys)}", "Ask for fewer")
        self._rng = random.Random(f"defects {seed}")
        defects = (defect for defect, count in counts.items() for _ in range(count))
        self.of = dict(zip(self._rng.sample(range(len(keys)), total), defects, strict=True))
        self._keys = [Key(secret) if secret else None for secret in keys]
        self._flips = faults.flips

    def spoil(self, node: int, frame: bytes, seen: Callable[[Report], int] | None = None) -> bytes:
        """`seen` gives the sign that a sound sensor would have had, where the site has flaws."""
        defect = self.of.get(node)
        flipped = self._flips > 0 and self._rng.random() < self._flips
        if not (defect or flipped or seen) or not isinstance(report := decode(frame), Report):
            return frame
        sign = seen(report) if seen else report.sign
        near = report.near and sign != NOTHING
        if defect == "stuck":
            sign = CLOSER
        elif defect == "random":
            sign = self._rng.choice((CLOSER, FARTHER))
        elif sign in (CLOSER, FARTHER) and flipped != (defect == "reversed"):
            sign = -sign
        if sign == report.sign:
            return frame
        encoder = Encoder(report.node, report.boot, self._keys[node], report.sequence)
        return encoder.report(report.time_ms, report.age_ms, sign, near)
