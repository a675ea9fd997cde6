"""The level that a restless background reaches by itself.

One wave, gust or burst of song rises and falls just as a passing car does. What sets them apart is
that they keep coming. So the peaks of the last swells are kept, and while there are several, a
target has to stand above them, as on a radar's clutter map.
"""

from array import array

_GROUP = 10  # blocks averaged: steady noise then stays within a dB or so
_SWING = 300  # hundredths of a dB up and then down again make a swell
_PEAKS = 8
_RESTLESS_PEAKS = 4


class Clutter:
    """`ceiling` is None unless `memory_blocks` hold several swells; then it is their second highest
    peak, so that one loud target does not hide the next."""

    def __init__(self, memory_blocks: int) -> None:
        self.ceiling: int | None = None
        self._memory = memory_blocks // _GROUP
        self._peaks = array("i", [0] * _PEAKS)
        self._lives = array("i", [0] * _PEAKS)  # groups until each is forgotten
        self._next = 0
        self._rising = False
        self._extreme = 1 << 20  # the highest of a rise, or the lowest of a fall
        self._sum = self._count = 0

    def add(self, level: int) -> None:
        """Take one block's level."""
        self._sum += level
        self._count += 1
        if self._count == _GROUP:
            self._follow(self._sum // _GROUP)
            self._sum = self._count = 0
            self._survey()

    def _follow(self, level: int) -> None:
        onward = level - self._extreme if self._rising else self._extreme - level
        if onward <= -_SWING:
            if self._rising:
                self._peaks[self._next] = self._extreme
                self._lives[self._next] = self._memory
                self._next = (self._next + 1) % _PEAKS
            self._rising = not self._rising
        if not -_SWING < onward <= 0:
            self._extreme = level

    def _survey(self) -> None:
        count = 0
        highest = second = -(1 << 20)
        for index in range(_PEAKS):
            if self._lives[index]:
                self._lives[index] -= 1
                count += 1
                second = max(second, min(highest, self._peaks[index]))
                highest = max(highest, self._peaks[index])
        self.ceiling = second if count >= _RESTLESS_PEAKS else None
