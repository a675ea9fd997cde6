"""When tracks are worth publishing again: at most once an interval, and only for real change."""

import math

from nearfar.core.tracks import ELLIPSE_95, Estimate
from nearfar.site.output_settings import PublishSettings


class Throttle:
    """Compares each epoch with the one last let through, so slow creep adds up and is not lost."""

    def __init__(self, settings: PublishSettings) -> None:
        self._settings = settings
        self._sent: dict[int, Estimate] = {}
        self._sent_s = -math.inf

    def lets_through(self, estimates: list[Estimate], now_s: float) -> bool:
        tracks = {estimate.track: estimate for estimate in estimates}
        if now_s - self._sent_s < self._settings.interval_s * 0.999:  # epoch times are rounded
            return False
        if tracks.keys() == self._sent.keys() and not any(map(self._has_changed, estimates)):
            return False
        self._sent, self._sent_s = tracks, now_s
        return True

    def _has_changed(self, now: Estimate) -> bool:
        sent = self._sent[now.track]
        moved_m2 = (now.x - sent.x) ** 2 + (now.y - sent.y) ** 2
        least_m2 = self._settings.min_move_m**2
        if not self._is_moving(now):
            if self._is_moving(sent):
                return True
            # The estimate of a standing target wanders within its uncertainty; that is no news.
            least_m2 = max(least_m2, ELLIPSE_95 * (now.var_x + now.var_y) / 2)
        return moved_m2 >= least_m2 or now.state != sent.state

    def _is_moving(self, estimate: Estimate) -> bool:
        return math.hypot(estimate.vx, estimate.vy) >= self._settings.min_move_m  # in a second
