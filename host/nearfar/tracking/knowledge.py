"""All that a tracker has learned of its nodes, and the reading of reports in that light."""

import copy
import math

import numpy as np

from nearfar.reports import NO_DATA, Epoch
from nearfar.tracking.abstention import Abstention
from nearfar.tracking.association import Crowd, Presence, presence
from nearfar.tracking.cloud import Cloud
from nearfar.tracking.edges import Edge, Edges
from nearfar.tracking.evidence import Evidence, Said, interpret, weigh
from nearfar.tracking.field import Field
from nearfar.tracking.polarity import PolarityCheck
from nearfar.tracking.reach import Reach
from nearfar.tracking.trust import Trust

WITNESSES = 30  # with fewer signs than this, a node's errors may well be the track's
BLAME = 0.1  # nodes are judged this much slower if a misfit may be a target with no track yet


class Knowledge:
    """With `several`, there may be more targets than one."""

    def __init__(self, field: Field, abstention: Abstention, several: bool) -> None:
        self._field = field
        self._abstention = abstention
        self._blame = BLAME if several and field.any_limited else 1.0
        self._reach = Reach(field)
        self.trust = Trust(len(field.nodes))
        self.edges = Edges(field) if several and field.discs.any() else None
        self.rewind()

    def rewind(self) -> None:
        self._polarity = PolarityCheck(self._field)
        self.settle()

    @property
    def edge(self) -> Edge:
        return self.edges.edge if self.edges else Edge()

    def interpret(self, epoch: Epoch, period_s: float) -> tuple[Said, bool]:
        """What an epoch says, and whether the nodes' polarity changed, which voids all tracks."""
        said = interpret(epoch, period_s, self.trust)
        polarity = self._polarity.review(epoch, self.trust.channel) if said.signs else None
        if polarity is None:
            return said, False
        self.settle()
        self.trust.assume(polarity)
        return interpret(epoch, period_s, self.trust), True

    def see(self, cloud: Cloud, dt: float = 0.0, existence: float = 1.0) -> Presence:
        """The cloud's target, `dt` seconds on."""
        states, standing = cloud.predicted_states(dt), cloud.summary.standing
        return presence(self._field, states, standing, self.edge.adding, existence)

    def evidence(self, cloud: Cloud, dt: float, said: Said, rival: Presence | None) -> Evidence:
        field, abstention = self._field, self._abstention
        reach_tells = self._reach.informative and rival is None and said.zeros + said.signs > 0
        place_matters = field.any_limited or field.any_near or abstention.informative or reach_tells
        if rival is None and not place_matters:
            return weigh(field, said, self.trust, abstention, self.edge, None, None)
        own = self.see(cloud, dt)
        evidence = weigh(field, said, self.trust, abstention, self.edge, own, rival)
        if reach_tells:
            moved_m = dt * cloud.summary.cruise * (1 - cloud.summary.standing) if dt else math.inf
            reach = self._reach.footprints(said.epoch.sign, own.distance_m, moved_m, said.power)
            evidence = evidence._replace(footprints=np.concatenate([evidence.footprints, reach]))
        return evidence

    def learn_habits(self, said: Said, clouds: list[Cloud]) -> None:
        """How often nodes say 0 or none of a moving target. Stops and an empty site mislead."""
        if not clouds:
            self._abstention.forget()
            self._reach.forget()
        if all(cloud.summary.standing < 0.9 for cloud in clouds):
            self._abstention.learn(said.zeros, said.signs)
        self._reach.learn(said.epoch.sign)

    def learn_edges(self, said: Said, clouds: list[Cloud], dt: float) -> None:
        """From the clouds of all targets, before they are updated."""
        if self.edges and clouds:
            speed = np.mean([math.hypot(cloud.summary.vx, cloud.summary.vy) for cloud in clouds])
            forecasts = [self.see(cloud, dt) for cloud in clouds]
            zero_share = self._abstention.zero_share
            self.edges.learn(said.epoch, forecasts, dt * float(speed), said.power, zero_share)

    def learn_nodes(self, said: Said, clouds: list[Cloud]) -> Presence | None:
        """Judge the nodes by updated clouds. Gives all of those, merged."""
        field, sign = self._field, said.epoch.sign
        seen = [self.see(cloud) for cloud in clouds]
        crowd = Crowd(seen) if len(seen) > 1 or self.edge.adding else None
        everyone = crowd.without(None) if crowd else next(iter(seen), None)
        if seen and said.signs:
            ahead, share = crowd.owners() if crowd else (seen[0].ahead, seen[0].in_range)
            weight = 1 - max(cloud.summary.standing for cloud in clouds)
            weight *= self._blame * min(1.0, said.signs / WITNESSES)
            self.trust.learn_signs(sign, ahead, weight * share * (share > 0.8), said.power)
        if field.any_limited:
            in_range = np.zeros(len(sign)) if everyone is None else everyone.in_range
            heard = field.limited & (sign != NO_DATA)
            blame = self._blame if clouds else 1.0  # a first target is found at once
            self.trust.learn_sensing(said.sensed, heard, in_range, said.power, blame)
        return everyone

    # What only an unconfirmed track taught about the nodes goes when that track does.

    def begin_trial(self) -> None:
        self._settled_trust: Trust | None = copy.deepcopy(self.trust)

    def settle(self) -> None:
        self._settled_trust = None

    def retract(self) -> None:
        if self._settled_trust is not None:
            self.trust, self._settled_trust = self._settled_trust, None
        if self.trust.mostly_distrusted:  # no track could start, so nothing could change that
            self.trust = Trust(len(self._field.nodes))
