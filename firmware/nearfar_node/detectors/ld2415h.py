"""HLK-LD2415H: a traffic radar that prints a line such as V+001.9, plus for closer.

It prints nothing while nothing moves, so silence is NOTHING: a cut wire looks like an empty road.
"""

from nearfar_node.detectors.recent import Recent
from nearfar_node.detectors.scanner import FrameScanner
from nearfar_node.signs import NOTHING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nearfar_node.detectors import Decision, Settings

_FRAME_BYTES = 9
_DIGITS_BACK = (7, 6, 5, 3)


class Ld2415hDetector(FrameScanner):
    # Both directions, 11 lines a second, km/h. Some modules come set to tell of approach alone.
    set_up = b"CF\x02\x00\x01\x00\r\n"

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings, 9600, 0x0A)
        self._votes = Recent(self.window_ms, self.window_ms // 40 + 1)

    def _take_frame(self, now_ms: int) -> int:
        closer = self._holds(_FRAME_BYTES, b"V+")
        if not (closer or self._holds(_FRAME_BYTES, b"V-")):
            return 0
        if not (self._holds(4, b".") and self._holds(2, b"\r")):
            return 0
        moving = 0
        for back in _DIGITS_BACK:
            digit = self._byte(back) - 0x30
            if not 0 <= digit <= 9:
                return 0
            if digit:
                moving = 1
        # Each line is one vote, whatever its speed, so the module's unit does not matter.
        self._votes.add(now_ms, moving if closer else -moving)
        return _FRAME_BYTES

    def _judge(self, now_ms: int) -> "Decision | None":
        if not self._votes.look(now_ms):
            return NOTHING, False, self.window_ms // 2
        return self._votes.sign(0), False, self._votes.age_ms
