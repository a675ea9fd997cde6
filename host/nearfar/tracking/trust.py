"""Learning what each node's reports are worth.

Each node is one of a few kinds: good at some error rate, reversed, random or stuck. A kind is a
pair, P(closer | ahead) and P(closer | behind). The belief over kinds is updated from where the
track puts the node, with the node's own say left out; the prior over kinds is learned from the
whole site. The tracker uses the predicted pair, so a stuck or random node stops counting and a
reversed one is read backwards.
"""

from typing import NamedTuple

import numpy as np

from nearfar.arrays import Codes, Flags, Floats
from nearfar.tracking.interface import NodeTrust, Verdict
from nearfar.tracking.particles import compiled


class _Kind(NamedTuple):
    verdict: Verdict
    closer_if_ahead: float
    closer_if_behind: float
    prior: float


_KINDS = (
    _Kind("good", 0.997, 0.003, 0.12),
    _Kind("good", 0.98, 0.02, 0.15),
    _Kind("good", 0.95, 0.05, 0.22),
    _Kind("good", 0.9, 0.1, 0.22),
    _Kind("good", 0.8, 0.2, 0.18),
    _Kind("good", 0.7, 0.3, 0.08),
    _Kind("reversed", 0.04, 0.96, 0.005),
    _Kind("reversed", 0.2, 0.8, 0.002),
    _Kind("random", 0.5, 0.5, 0.013),
    _Kind("stuck", 0.995, 0.995, 0.005),
    _Kind("stuck", 0.005, 0.005, 0.005),
)
_CHANNELS = np.array([kind[1:3] for kind in _KINDS])
_PRIOR = np.array([kind.prior for kind in _KINDS])
_VERDICTS: tuple[Verdict, ...] = ("good", "reversed", "stuck", "random")
_MEMBERS = np.array([[kind.verdict == verdict for verdict in _VERDICTS] for kind in _KINDS], float)
TRUSTED = 0.25  # how much likelier "closer" must be on one side of a node than on the other
# The site's own prior over kinds is fitted in steps, with the fixed one counting as some nodes:
# more steps and fewer such nodes at first, so that it settles quickly.
_EARLY_EPOCHS = 20
_EARLY_STEPS, _EARLY_PRIOR_NODES = 8, 4.0
_PRIOR_NODES = 10.0
CHANGE = 1e-5  # the chance, at each report, that a node has become another kind
_SURE = 0.95
_ASSUMED_ODDS = 30.0
_MIN_REPORTS = 10.0
_STUBBORN = 30.0  # reports; a target with no track seldom stays by one node for longer
_RATE_MEMORY = 2000.0  # reports


@compiled
def _observe(
    likelihoods: Floats,
    channel: Floats,
    kinds: Floats,
    sign: Codes,
    ahead: Floats,
    weight: Floats,
    power: float,
    change: float,
    counts: Floats,
    residuals: Floats,
    moments: Floats,
) -> None:
    for node in range(len(sign)):
        if abs(sign[node]) != 1 or weight[node] <= 0:
            continue
        closer = sign[node] == 1
        if_ahead = channel[node, 0] if closer else 1 - channel[node, 0]
        if_behind = channel[node, 1] if closer else 1 - channel[node, 1]
        # Divide the node's own factor out of the posterior, or it would confirm itself.
        chance = ahead[node] / if_ahead**power
        chance /= chance + (1 - ahead[node]) / if_behind**power
        expected = chance * if_ahead + (1 - chance) * if_behind
        share = weight[node] * power
        top = 0.0
        for kind in range(len(kinds)):
            said = chance * kinds[kind, 0] + (1 - chance) * kinds[kind, 1]
            ratio = (said if closer else 1 - said) / expected
            likelihoods[node, kind] *= ratio if share == 1 else ratio**share
            top = max(top, likelihoods[node, kind])
        for kind in range(len(kinds)):
            likelihoods[node, kind] = likelihoods[node, kind] / top + change * share
        counts[node] += share

        error_rate = (1 - channel[node, 0] + channel[node, 1]) / 2
        residual = 0.0
        if error_rate < 0.35 and abs(chance - 0.5) > 0.4:
            residual = ((chance > 0.5) != closer) - error_rate
            moments[0] += residual * residuals[node] - moments[0] / _RATE_MEMORY
            moments[1] += residual * residual - moments[1] / _RATE_MEMORY
        residuals[node] = residual


@compiled
def _fit(
    likelihoods: Floats,
    prior: Floats,
    fixed_prior: Floats,
    fixed_weight: float,
    steps: int,
    kinds: Floats,
    channel: Floats,
    tally: Floats,
) -> None:
    """Expectation-maximisation of `prior`; leaves each node's predicted pair in `channel`."""
    for _ in range(steps):
        tally[:] = 0.0
        for node in range(len(likelihoods)):
            total = 0.0
            for kind in range(len(kinds)):
                total += prior[kind] * likelihoods[node, kind]
            scale, if_ahead, if_behind = 1 / total, 0.0, 0.0
            for kind in range(len(kinds)):
                belief = prior[kind] * likelihoods[node, kind] * scale
                if_ahead += belief * kinds[kind, 0]
                if_behind += belief * kinds[kind, 1]
                tally[kind] += belief
            channel[node, 0], channel[node, 1] = if_ahead, if_behind
        for kind in range(len(kinds)):
            prior[kind] = (fixed_weight * fixed_prior[kind] + tally[kind]) / (
                fixed_weight + len(channel)
            )


class Trust:
    """`channel` (N, 2) is P(closer | ahead) and P(closer | behind) for each node.

    `miss` is how often a node says none of a target in its range, and `clutter` how often it
    senses something with no target there.
    """

    def __init__(self, node_count: int) -> None:
        self._likelihoods = np.ones((node_count, len(_KINDS)))
        self._prior = _PRIOR.copy()
        self._tally = np.zeros(len(_KINDS))
        self._counts = np.zeros(node_count)
        self._residuals = np.zeros(node_count)
        self._moments = np.zeros(2)
        self._epochs = 0
        self.channel: Floats = np.tile(_PRIOR @ _CHANNELS, (node_count, 1))
        self.miss: Floats = np.full(node_count, 0.05)
        self.clutter: Floats = np.full(node_count, 0.02)
        self._miss_counts = np.full(node_count, 20.0)
        self._clutter_counts = np.full(node_count, 100.0)
        self._streaks = np.zeros((2, node_count))

    @property
    def error_rate(self) -> Floats:
        return (1 - self.channel[:, 0] + self.channel[:, 1]) / 2

    @property
    def mostly_distrusted(self) -> bool:
        return bool(np.mean(np.abs(self.channel[:, 0] - self.channel[:, 1]) > TRUSTED) < 0.4)

    @property
    def independence(self) -> float:
        """The share of a report that is new, going by how errors persist: (1 - r) / (1 + r)."""
        correlation = min(max(self._moments[0] / (self._moments[1] + 5) - 0.1, 0.0) / 0.9, 0.95)
        return float((1 - correlation) / (1 + correlation))

    def learn_signs(self, sign: Codes, ahead: Floats, weight: Floats, power: float) -> None:
        """`ahead` is the chance that each node is ahead of the target that it has `weight` on."""
        _observe(
            self._likelihoods,
            self.channel,
            _CHANNELS,
            sign,
            ahead,
            weight,
            power,
            CHANGE,
            self._counts,
            self._residuals,
            self._moments,
        )
        self._epochs += 1
        self._refresh()

    def assume(self, polarity: Floats) -> None:
        """Start again from the belief that the nodes marked -1 are reversed, and the rest good."""
        leaning = np.sign(_CHANNELS[:, 0] - _CHANNELS[:, 1])
        self._likelihoods = _ASSUMED_ODDS ** (np.outer(polarity, leaning) - 1)
        self._moments[:] = 0.0
        self._prior = _PRIOR.copy()
        self._epochs = 0
        self._refresh()

    def _refresh(self) -> None:
        early = self._epochs < _EARLY_EPOCHS
        steps, weight = (_EARLY_STEPS, _EARLY_PRIOR_NODES) if early else (1, _PRIOR_NODES)
        _fit(
            self._likelihoods,
            self._prior,
            _PRIOR,
            weight,
            steps,
            _CHANNELS,
            self.channel,
            self._tally,
        )

    def learn_sensing(
        self, sensed: Flags, heard: Flags, in_range: Floats, power: float, blame: float
    ) -> None:
        """`in_range` is the chance that a tracked target is within each node's range.

        Reports count only `blame` as much, until a node has erred very often in a row.
        """
        for rate, counts, streak, applies, erred in (
            (self.miss, self._miss_counts, self._streaks[0], heard & (in_range > 0.9), ~sensed),
            (
                self.clutter,
                self._clutter_counts,
                self._streaks[1],
                heard & (in_range < 0.02),
                sensed,
            ),
        ):
            np.copyto(streak, erred * (streak + power), where=applies)
            step = applies * power * np.where(streak > _STUBBORN, 1.0, blame)
            np.minimum(counts + step, _RATE_MEMORY, out=counts)
            np.clip(rate + (erred - rate) * step / counts, 0.005, 0.98, out=rate)

    def report(self) -> list[NodeTrust]:
        beliefs = self._likelihoods * self._prior
        by_verdict = beliefs @ _MEMBERS / beliefs.sum(axis=1, keepdims=True)
        error_rates = self.error_rate
        report = []
        for node, chances in enumerate(by_verdict):
            verdict: Verdict = "unknown"
            if self.clutter[node] > 0.6 or self.miss[node] > 0.8:
                verdict = "stuck"
            elif self._counts[node] >= _MIN_REPORTS and not 1 - _SURE < chances[0] < _SURE:
                verdict = _VERDICTS[int(chances.argmax())]
            report.append(NodeTrust(float(error_rates[node]), verdict))
        return report
