"""Levels in hundredths of a decibel, and the noise floor under them."""

from array import array

from nearfar_node.native import native

_UNKNOWN = 100_000  # above any level
_GROUP = 10  # blocks averaged, so that one lucky block does not set the floor
_SLOTS = 6
_RUN_GAP_GROUPS = 3


@native
def centi_db(amplitude: int) -> int:
    """2000 log10(amplitude), within 0.1 dB; 0 for an amplitude under 1."""
    if amplitude < 1:
        return 0
    octaves = 8
    while amplitude >= 512:
        amplitude >>= 1
        octaves += 1
    while amplitude < 256:
        amplitude <<= 1
        octaves -= 1
    # log2(1 + f) is close to f + 0.346 f (1 - f).
    fraction = amplitude - 256
    return octaves * 602 + (fraction * (602 * 256 + 208 * (256 - fraction)) >> 16)


class NoiseFloor:
    """The quietest 200 ms among the last `memory_blocks` levels.

    It falls at once and rises only when the quiet spell is forgotten, so a slow approach is not
    mistaken for noise, while rain or a fan is in the end. `sunk` is how far it has come down
    in a run of new lows that is still going on: the true floor may lie further down.
    """

    def __init__(self, memory_blocks: int) -> None:
        self.level = _UNKNOWN
        self.sunk = 0
        self._since_low = 0
        self._groups_per_slot = max(1, memory_blocks // (_GROUP * _SLOTS))
        self._minima = array("i", [_UNKNOWN] * _SLOTS)
        self._group = 0
        self._count = 0
        self._sum = 0

    def add(self, level: int) -> bool:
        """Take one block's level. True if `level`, the floor, was worked out anew."""
        self._sum += level
        self._count += 1
        if self._count < _GROUP:
            return False
        mean = self._sum // _GROUP
        self._sum = self._count = 0
        if mean < self.level < _UNKNOWN:
            self.sunk += self.level - mean
            self._since_low = 0
        elif self._since_low < _RUN_GAP_GROUPS:
            self._since_low += 1
        else:
            self.sunk = 0
        slot = self._group // self._groups_per_slot
        if self._group % self._groups_per_slot == 0 or mean < self._minima[slot]:
            self._minima[slot] = mean
        self._group = (self._group + 1) % (self._groups_per_slot * _SLOTS)
        self.level = min(self._minima)
        return True
