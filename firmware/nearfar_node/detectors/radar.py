"""Single-channel Doppler radar: the trend of the echo's level, checked against its pitch.

One channel gives speed but no direction. The level has a trend, but it also falls as a target
slips out of the beam on its way in, too slowly for an edge if the target walks. The pitch tells
the two apart: on a straight path radial speed falls while a target approaches and rises while it
leaves. A level that says otherwise is the beam's doing, and gives no sign.
"""

from array import array

from nearfar_node.detectors.level import LevelDetector
from nearfar_node.detectors.loudness import centi_db
from nearfar_node.native import native, quick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.detectors import Settings
    from nearfar_node.native import Samples, Words

_GROUP = 4  # samples summed: a slow target's tone gains 6 dB on the noise
# Hundredths of a dB between the sums' level and the high-passed one. A fast target loses more in
# the summing, and rumble more in the high-pass.
_MOST_LOST = 250
_MOST_GAINED = 500
_QUICK_BLOCKS = 8
_SLOW_BLOCKS = 24
_LEAST_GLIDE = 35  # between the two averages: about 13 % a second
_NO_PITCH = -100_000


class RadarDetector(LevelDetector):
    """Blocks of one channel. The pitch is followed up to about a tenth of the sample rate."""

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings)
        self._quick_pitch = self._slow_pitch = 0  # times 16
        self._pitches = 0  # in the averages, up to _SLOW_BLOCKS
        self._sums = array("i", (0, 0))

    @quick
    def _watch(self, level: int, block: "array[int]") -> None:
        super()._watch(level, block)
        sensed = level >= self._floor.level + self._margin
        pitch = self._pitch(level, block) if sensed else _NO_PITCH
        if pitch == _NO_PITCH:
            self._pitches = max(0, self._pitches - 1)
            return
        self._pitches = min(self._pitches + 1, _SLOW_BLOCKS)
        pitch <<= 4
        self._quick_pitch += (pitch - self._quick_pitch) // min(self._pitches, _QUICK_BLOCKS)
        self._slow_pitch += (pitch - self._slow_pitch) // self._pitches
        glide = (self._quick_pitch - self._slow_pitch) >> 4
        if glide > _LEAST_GLIDE:
            self._not_closer = self._window_blocks
        elif glide < -_LEAST_GLIDE:
            self._not_farther = self._window_blocks

    def _pitch(self, level: int, block: "array[int]") -> int:
        """How far the samples travel over their size, 2 sin(pi f / rate), as hundredths of a dB."""
        _follow(block, len(block), self._sums)
        size, travel = self._sums
        gained = centi_db(size << 3) - self._one_count - level
        if not -_MOST_LOST < gained < _MOST_GAINED:
            return _NO_PITCH
        return centi_db(travel) - centi_db(size)


@native
def _follow(block: "Samples", count: int, sums: "Words") -> None:
    """Of the block's groups, less its bias: their summed size, and how far they travel."""
    bias = last = size = travel = 0
    for index in range(count):
        bias += block[index]
    bias = _GROUP * bias // count
    for index in range(0, count - 3, 4):
        value = block[index] + block[index + 1] + block[index + 2] + block[index + 3] - bias
        size += value if value > 0 else 0 - value
        if index:
            travel += value - last if value > last else last - value
        last = value
    sums[0] = size
    sums[1] = travel
