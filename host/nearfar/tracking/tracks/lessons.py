"""What a track has yet to teach the sensing model.

Where a target is now is a guess that the present maps have just shaped. Where it was some seconds
ago is known far better. So each epoch's reports wait, and are then matched with the ancestors of
the particles that have lasted.
"""

from collections import deque

import numpy as np

from nearfar.tracking.sensing.model import Lesson, Sensing
from nearfar.tracking.states import States, X, ahead
from nearfar.tracking.tracks.life import SHOW, SURE, Life

LAG_S = 4.0  # how long a lesson waits, as far as the trail reaches
WAYS = 8  # of a trail, that a lesson is matched with


class Lessons:
    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._waiting: deque[Lesson] = deque()
        self._last_heard: States | None = None  # the trail when a node last sensed the target
        self._unheard = 0  # epochs since then
        self._entered = self._stood = self._dt = 0.0

    def add(self, lesson: Lesson, trail: States, life: Life, standing: float) -> None:
        """`trail` is the cloud's, with the present first."""
        self._waiting.append(lesson)
        self._unheard, self._dt = self._unheard + 1, lesson.dt
        if not life.silent_s:
            self._last_heard, self._unheard = trail, 0
            if self._stood and life.confirmed and life.existence > SURE and standing < 0.1:
                self._sensing.doors.stopped(trail[0], self._stood)  # only going on proves a stop
                self._stood = 0.0
        self._stood = max(self._stood, standing * (standing > 0.5))
        if life.confirmed and life.existence < SHOW and life.silent_s:
            self._flush()
            return
        lag = min(max(round(LAG_S / max(lesson.dt, 1e-3)), 2), len(trail) - 2)
        while len(self._waiting) > max(lag, 0):
            lesson, age = self._waiting.popleft(), len(self._waiting)
            if life.confirmed:
                self._teach(lesson, trail[..., :: trail.shape[2] // WAYS], age)

    def finish(self, left: bool) -> None:
        """The target has `left` where it was last sensed, or its track has ended in another way."""
        self._flush()
        if left and self._last_heard is not None:
            gone = ahead(self._then_silent(0.0)[0], self._dt)
            self._sensing.doors.walked(gone, self._dt)
            self._sensing.doors.passed(gone, left=True)
        self._sensing.doors.end_visit()

    def _flush(self) -> None:
        """Teach all up to when the target was last sensed; it may not have been there since."""
        if self._waiting and len(self._waiting) > self._unheard and self._last_heard is not None:
            trail = self._then_silent(self._sensing.doors.stop_rate)
            for at, lesson in enumerate(self._waiting):
                if (age := len(self._waiting) - 1 - at - self._unheard) >= 0:
                    self._teach(lesson, trail, age)
        self._waiting.clear()

    def _then_silent(self, stop_rate: float) -> States:
        """A few ways to where the target was last sensed, given that it then left or stopped."""
        assert self._last_heard is not None
        chances = self._sensing.doors.leaving(ahead(self._last_heard[0], self._dt), self._dt)
        chances += stop_rate * self._dt
        reached = np.cumsum(chances + 1e-12)
        picks = np.searchsorted(reached, (np.arange(WAYS) + 0.5) / WAYS * reached[-1])
        return self._last_heard[..., picks]

    def _teach(self, lesson: Lesson, trail: States, age: int) -> None:
        self._sensing.study(lesson, trail[age])
        if self._entered < 1 and age + 1 < len(trail):
            born = np.isfinite(trail[age, X]) & np.isnan(trail[age + 1, X])
            if born.any():
                self._entered += born.mean()
                entries = np.ascontiguousarray(np.where(born, trail[age], np.nan))
                self._sensing.doors.passed(entries, left=False)
