"""When a track starts, is confirmed, coasts and ends.

A track's score is the log likelihood ratio of "this target exists" against "it does not", summed
over epochs. Under coin flips that ratio is a martingale, so a track gains h with a chance of about
exp(-h).

A *lone* track is the only one, among nodes that follow it wherever it is. It blocks no other, and
a new one would know less, so it is shown at once and given up late. Any other track could be
clutter, or a second track on one target: it is hidden at first, and must keep earning its score.
"""

import math
from dataclasses import dataclass

import numpy as np

from nearfar.reports import NO_DATA, NOTHING
from nearfar.tracking.cloud import Summary
from nearfar.tracking.evidence import Evidence, Said
from nearfar.tracking.field import Field
from nearfar.tracks import TrackState

_PROMISE, _SHOW, _CONFIRM, _TOP = 3.0, 8.0, 16.0, 18.0
_END, _LONE_END = -4.0, -14.0
_RIVAL_BIRTH = -2.0  # beside another target, evidence for a new one comes slowly
_RIVAL_CONFIRM = 9.0  # and so does confirmation, which upkeep already makes harder
_LOSS_RATE = 10.0  # the most that a confirmed track loses in a second, or in a window
_UPKEEP, _HIDDEN_UPKEEP = 0.04, 0.1  # shares of that, lost anyway beside a rival
_TWIN_RATE = 1.0  # what a track must earn, each second, to be more than a copy of an older one
_TWIN_S = 15.0  # a track that was distinct for much longer has shown that it is no copy
_EDGE_HASTE = 2.5
_LEAVING_S = 10.0
_COAST_S = 30.0


@dataclass
class Life:
    score: float
    heard_s: float
    confirmed: bool = False
    shown: bool = False
    leaving_s: float = 0.0
    distinct_s: float = 0.0  # time in which it resembled no older track

    @classmethod
    def begin(
        cls, log_ratio: float, said: Said, evidence: Evidence, lone: bool, has_rivals: bool
    ) -> "Life | None":
        """A life for a newborn cloud that fits its epoch by `log_ratio`, if it deserves one."""
        least = _RIVAL_BIRTH if has_rivals else 0.0
        if lone:
            deserved = log_ratio > _END and evidence.log_outside < max(log_ratio, 0.0) + 0.5
        else:
            deserved = log_ratio - max(evidence.log_outside, 0.0) > least
        if not deserved:
            return None
        # One epoch never confirms, however good.
        score = min(max(log_ratio - max(evidence.log_no_cut, 0.0), least), _SHOW)
        return cls(score, said.epoch.time_s, shown=lone)

    @property
    def existence(self) -> float:
        return 1 / (1 + math.exp(-self.score))

    @property
    def promising(self) -> bool:
        return self.score > _PROMISE

    def state(self, time_s: float) -> TrackState:
        if not self.confirmed:
            return "tentative"
        return "confirmed" if self.heard_s == time_s else "coasting"

    def forgotten(self, said: Said) -> bool:
        """Whether no node has sensed the target for too long."""
        longest_s = max(_COAST_S, 3 * said.epoch.window_s, 3 * said.period_s)
        return said.epoch.time_s - self.heard_s > longest_s

    def twin_cost(self, dt: float, twin: bool) -> float:
        """What an epoch costs a track that is, or is not, a `twin` of an older one."""
        self.distinct_s += 0.0 if twin else dt
        proven_s = self.distinct_s if self.promising else 0.0
        return twin * _TWIN_RATE * min(dt, 1.0) * math.exp(-proven_s / _TWIN_S)

    def goes_on(
        self,
        log_ratio: float,
        dt: float,
        said: Said,
        evidence: Evidence,
        summary: Summary,
        field: Field,
        has_rivals: bool,
    ) -> bool:
        """Add an epoch's evidence. False if the track is over."""
        if log_ratio == -math.inf:
            return False
        epoch, lone = said.epoch, not (has_rivals or field.any_limited)
        at_edge = field.at_edge(summary.x, summary.y)
        most_lost = _LOSS_RATE * min(dt / max(1.0, epoch.window_s), 1.0)
        gain = log_ratio
        if not self.confirmed:
            # Reports that need no place to explain them confirm nothing, and refute nothing.
            gain = min(gain, max(gain - evidence.log_no_cut, 0.0))
        if evidence.heard:
            self.heard_s = epoch.time_s
            leaving = at_edge and evidence.log_outside > max(log_ratio - said.power, 0.0)
            self.leaving_s = max(self.leaving_s + (dt if leaving else -dt), 0.0)
            if has_rivals:  # of two tracks on one target neither gains, so one must run down
                gain -= (_UPKEEP if self.shown else _HIDDEN_UPKEEP) * most_lost
        else:
            gain -= 0.5 * said.power * np.count_nonzero(epoch.sign[~field.limited] == NOTHING)
        # Rivals may shield a target that is on its way in, and then it earns nothing either.
        if field.heads_out(*summary[:4]) if has_rivals else at_edge and not lone:
            # Targets leave at the edge, so there a track lives only while reports bear it out.
            most_lost *= _EDGE_HASTE
            if gain < 0.5 * said.power and np.any(epoch.sign != NO_DATA):
                gain = min(gain, -most_lost / 4)
        if self.confirmed:
            gain = max(gain, -most_lost)
        if lone and self.score < 0:
            self.score *= 1 - 0.3 * said.power  # a slight misfit never adds up to an end
        self.score = min(self.score + gain, _TOP)
        self.confirmed |= self.score >= (_RIVAL_CONFIRM if has_rivals else _CONFIRM)
        self.shown |= self.score > _SHOW
        gone = self.leaving_s > max(_LEAVING_S, field.extent_m / 5 / summary.cruise)
        return not gone and self.score > (_LONE_END if lone else _END)
