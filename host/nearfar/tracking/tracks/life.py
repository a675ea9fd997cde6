"""When a track is shown, is confirmed, coasts and ends.

Two numbers decide. `existence` is the chance that the target is there, as in a Bernoulli filter.
`score` is the log likelihood ratio of its signs against coin flips: weather can be sensed by every
node, but it gives no signs that fit a moving target. Under coin flips that ratio is a martingale,
so a track gains h with a chance of about exp(-h).
"""

import math
from dataclasses import dataclass

from nearfar.core.tracks import TrackState
from nearfar.tracking.filters.interface import Fit
from nearfar.tracking.sensing.model import Reading

SHOW, SURE = 0.9, 0.99  # existence that a track needs to be shown, and to be confirmed
DOUBTFUL = 0.45  # below this, a confirmed track is tentative until it is SURE again
HIDDEN = 0.06  # below this it has no rows, but may yet turn out to have stood
DORMANT, DORMANT_S = 0.005, 60.0  # for which it is kept above this, and for that long
GIVEN_UP = 1e-3  # below this, a candidate is not worth its particles
PROOF, BLIND_PROOF = 1.5, 8.0  # the score that confirms, in a quiet site and in one that is not
PROOF_PER_FAILURE = 2.0  # and more by this for each e-fold of those
UNANIMOUS = 3.0  # the most that signs which all agree can add: rain on every node gives those too
_FEW_SIGNS, _SOME_QUIET = 4, 0.25  # so they add nothing if more give them, and fewer nodes say none
REFUTED, TOP = -8.0, 18.0  # the score that ends a track, and the most that one can save up
FORGIVING = 0.3  # a slight misfit never adds up to a refutation
TRIAL_S, TRIAL_WINDOWS = 15.0, 10.0  # a track that has earned nothing by then is clutter
SILENT_S = 3.0  # an unconfirmed track that no node senses ends this soon
COAST_S = 30.0
RECEDING_S, RECEDING_SPANS = 10.0, 0.2  # all nodes say farther for this long, or this far
OUTSIDE_S, OUTSIDE_WINDOWS = 3.0, 3.0  # all nodes agree for this long: the target is not among them
RETURNING = 2.0  # that time runs down this much faster while they differ
LOSS_RATE = 6.0  # the most, in nats a second or a window, that a confirmed track loses


@dataclass
class Life:
    born_s: float
    noise: float  # of the site when it began: see `Sensing.noise`
    existence: float = 0.0
    by_paths: bool = False  # a lone node may then follow a target for long, with no other to differ
    score: float = 0.0
    agreed: float = 0.0  # what signs that all agree would add to the score
    shown: bool = False
    confirmed: bool = False
    refuted: bool = False
    silent_s: float = 0.0
    blind_s: float = 0.0  # the part of that in which it is not simply standing, unseen
    standing_s: float = 0.0
    receding_s: float = 0.0
    outside_s: float = 0.0
    outside: bool = False  # its place is then the model's guess, which keeps to the site
    doubtful: bool = False

    @property
    def state(self) -> TrackState:
        if not self.confirmed or self.doubtful or self.outside:
            return "tentative"
        return "coasting" if self.silent_s else "confirmed"

    def weigh(self, reading: Reading, fit: Fit, born: float, vanishes: float) -> None:
        """Take in an epoch. `born` is the chance that the target has just come, and `vanishes`
        that it has ceased in some way that the filter does not know."""
        dt, log_ratio = (reading.dt if self.existence else 0.0), fit.log_ratio
        # A target beyond the site, going away, is no coin either; but it is owed no track.
        beyond = reading.log_all_farther > max(fit.log_sides - reading.power, 0.0)
        receding = beyond and not reading.nones and 2 * reading.signs > reading.reports
        self.receding_s = max(self.receding_s + (dt if receding else -dt), 0.0)
        if receding:
            log_ratio = min(log_ratio, 0.0)
        most_lost = (
            LOSS_RATE * max(dt / max(1.0, reading.window_s), 1.0) if self.confirmed else math.inf
        )
        log_ratio = max(log_ratio, -most_lost)
        prior = min(self.existence * (1 - fit.left) * (1 - vanishes) + born, 1 - 1e-6)
        odds = prior / (1 - prior) * math.exp(min(log_ratio, 30.0))
        self.existence = odds / (1 + odds)

        unanimous = max(reading.log_all_closer, reading.log_all_farther, 0.0)
        placed = min(fit.log_sides, max(fit.log_sides - unanimous, 0.0))
        if self.score < 0 and not self.confirmed:
            self.score *= 1 - FORGIVING * reading.power
        gain = max(placed, -most_lost) if dt else min(placed, 1.0)  # one epoch never confirms
        if self.by_paths:  # its right signs pay for its wrong ones
            paid = min(max(-gain, 0.0), max(self.agreed - UNANIMOUS, 0.0))
            gain, self.agreed = gain + paid, min(self.agreed - paid, TOP)
        self.score = min(self.score + gain, TOP)
        if reading.signs < _FEW_SIGNS or reading.nones > _SOME_QUIET * reading.reports:
            self.agreed += fit.log_sides - placed
        if self.existence < DOUBTFUL and not (self.shown or self.confirmed):
            # Most of the belief is yet to be born.
            self.score, self.agreed = max(self.score, 0.0) * self.existence, 0.0
            self.born_s = reading.time_s

    def note_outside(self, reading: Reading, fit: Fit, crossing_s: float) -> None:
        """Only where a few nodes all sense the target: others place it by more than its sides.

        One that passes by outside makes them differ too, for as long as `crossing_s`.
        """
        dt = reading.dt if reading.time_s > self.born_s else 0.0
        unanimous = max(reading.log_all_closer, reading.log_all_farther)
        agreed = unanimous > max(fit.log_sides - reading.power, reading.power / 2)
        if reading.nones or reading.sharp or self.by_paths:
            self.outside_s -= RETURNING * dt
        elif 2 * reading.signs > reading.reports:
            self.outside_s += dt if agreed else -RETURNING * dt
        needed_s = max(OUTSIDE_S, OUTSIDE_WINDOWS * max(reading.window_s, reading.period_s))
        self.outside_s = min(max(self.outside_s, 0.0), needed_s + RETURNING * crossing_s)
        self.outside = self.outside_s > needed_s

    def review(
        self, reading: Reading, heard: bool, standing: bool, failures: float, alone: bool
    ) -> None:
        dt = reading.dt if reading.time_s > self.born_s else 0.0
        self.silent_s = 0.0 if heard else self.silent_s + dt
        self.blind_s = 0.0 if heard or (standing and reading.reports) else self.blind_s + dt
        self.standing_s = self.standing_s + dt if standing else 0.0
        # Long standing wears existence down, and is no news.
        least = DOUBTFUL if self.standing_s < SILENT_S else DOUBTFUL / 2
        self.doubtful = self.existence < (SURE if self.doubtful else least)
        earned = self.score + min(self.agreed, UNANIMOUS)
        needed = (
            PROOF + (BLIND_PROOF - PROOF) * self.noise + PROOF_PER_FAILURE * math.log1p(failures)
        )
        self.confirmed |= self.existence > SURE and earned > min(needed, TOP - 1)
        # Where no node says none, being sensed is no news, and a guess is all there is to show.
        # But beside another track, a guess mostly feeds on that one's lag in a corner.
        guessed = alone and not reading.nones
        likely = reading.nones > 0 and earned > 1 and self.existence > SURE
        worthy = self.confirmed or guessed or likely
        self.shown |= self.existence > SHOW and worthy
        self.shown &= self.existence > HIDDEN
        trial_s = max(TRIAL_S, TRIAL_WINDOWS * reading.window_s, TRIAL_WINDOWS * reading.period_s)
        idle = reading.time_s - self.born_s > trial_s and self.score < 1 and reading.nones > 0
        self.refuted = self.score < REFUTED or (idle and not self.confirmed)

    def over(self, reading: Reading, stand_s: float, crossing_s: float) -> bool:
        """`crossing_s` is how long the target takes to cross the site."""
        slack_s = 3 * max(reading.window_s, reading.period_s)
        if self.refuted or self.standing_s > stand_s or self.blind_s > max(COAST_S, slack_s):
            return True
        if not self.confirmed and self.silent_s > max(SILENT_S, slack_s):
            return True
        if self.receding_s > max(RECEDING_S, RECEDING_SPANS * crossing_s):
            return True
        if self.confirmed:
            return not self.shown and (self.existence < DORMANT or self.silent_s > DORMANT_S)
        return self.existence < GIVEN_UP and not reading.stirs
