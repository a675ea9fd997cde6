from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.reports import CLOSER, FARTHER, NEAR_UNKNOWN, NOTHING
from nearfar.planning.sensing import PROFILES
from nearfar_node.frame import Key, Report, decode, node_number
from nearfar_sim.faults import LATENCY_S, Faults
from nearfar_sim.field import Field
from nearfar_sim.front_ends import FrontEnds
from nearfar_sim.interpreters import Interpreters
from nearfar_sim.motion import Targets
from nearfar_sim.signals import EMULATED_KINDS

AREA = (0, 0, 30, 30)
XY = np.random.default_rng(0).uniform(0, 30, (10, 2))
NODES = Nodes(XY)
KEYS = [bytes([i]) * 32 for i in range(len(XY))]


def field(nodes=NODES, count=1, **options):
    return Field(nodes, Targets.wandering(AREA, 1.5, count), **options)


def geometry(made, bits):
    """For each bit: the first target's distance, and the sign that it should give."""
    states = made.targets.at(bits.time_s)
    offset = made.nodes.xy[bits.node] - states.xy[:, 0]
    closing = (offset * states.velocity[:, 0]).sum(axis=1)
    return np.linalg.norm(offset, axis=1), np.sign(closing)


def right_share(bits, truth, nodes=slice(None)):
    signed = (np.abs(bits.sign * truth) == 1) & np.isin(bits.node, np.arange(len(XY))[nodes])
    return np.mean(bits.sign[signed] == truth[signed])


def reports(made, seconds):
    decoded = ((packet, decode(packet.data)) for packet in made.run(seconds))
    return ((packet, frame) for packet, frame in decoded if isinstance(frame, Report))


def test_signs_follow_the_target():
    made = field()
    bits = made.bits(60)
    assert len(bits) == pytest.approx(10 * 120, rel=0.03)
    assert np.mean(np.abs(bits.sign) == 1) > 0.5
    assert right_share(bits, geometry(made, bits)[1]) > 0.99
    assert (bits.near == NEAR_UNKNOWN).all()


def test_range_and_near_radius_are_honoured():
    made = field(Nodes(XY, range_m=12, near_m=5))
    bits = made.bits(90)
    distance_m, _ = geometry(made, bits)
    for flag, radius_m in ((bits.sign != NOTHING, 12), (bits.near == 1, 5)):
        assert (
            flag.any() and (flag == (distance_m < radius_m))[abs(distance_m - radius_m) > 0.5].all()
        )


def test_a_sector_is_honoured_and_its_edge_is_no_trend():
    made = field(Nodes(XY, range_m=25, fov_deg=90, facing_deg=np.arange(10) * 36 + 10))
    bits = made.bits(120)
    inside = made.nodes.senses(made.targets.at(bits.time_s).xy[:, 0])[range(len(bits)), bits.node]
    assert np.mean(inside == (bits.sign != NOTHING)) > 0.98 and inside.mean() > 0.1
    assert right_share(bits, geometry(made, bits)[1]) > 0.99


def test_an_empty_field_says_none():
    assert set(field(count=0).bits(10).sign) == {NOTHING}


def test_signals_are_mixed_before_the_detector():
    """Two equal targets, one coming and one going: the nearer one wins."""
    circuits = [[(-20, 0), (900, 0), (900, 900)], [(0, 10), (0, 900), (900, 900)]]
    targets = Targets.patrolling(circuits, 1.0, stop_chance=0)
    bits = Field(Nodes([(0, 0)], range_m=40), targets).bits(10)
    assert set(bits.sign[bits.time_s < 2]) - {0} == {FARTHER}
    assert set(bits.sign[bits.time_s > 7]) - {0} == {CLOSER}


def test_frames_are_signed_by_their_own_node_and_repeatable():
    packets = list(field(keys=KEYS).run(5))
    assert all(Key(KEYS[packet.node]).signed(packet.data) for packet in packets)
    assert {decode(packet.data).node for packet in packets} == set(map(node_number, NODES.names))
    assert not all(isinstance(decode(packet.data), Report) for packet in packets)
    again = field(keys=KEYS)
    assert [*again.run(1.23), *again.run(5)] == packets


def test_each_clock_has_its_own_offset_and_rate():
    made = field(faults=Faults(drift_ppm=5000))
    rows = [(p.node, p.time_s, (r.time_ms + r.age_ms) / 1000) for p, r in reports(made, 30)]
    node, true_s, own_s = np.transpose(rows)
    rates, offsets_s = np.transpose(
        [np.polyfit(true_s[node == i], own_s[node == i], 1) for i in range(10)]
    )
    assert 0.002 < np.abs(rates - 1).max() < 0.00505
    assert np.diff(np.sort(offsets_s)).min() > 1


def test_clocks_wrap_and_true_time_is_still_known():
    made, seen = field(faults=Faults(tick_wrap=True)), {}
    for packet, report in reports(made, 25):
        seen.setdefault(packet.node, []).append(report.time_ms)
        true_s = made.boards[packet.node].true_time_s(report.time_ms)
        assert true_s == pytest.approx(packet.time_s - LATENCY_S - report.age_ms / 1000, abs=0.003)
    assert sum(min(np.diff(times_ms)) < -1e9 for times_ms in seen.values()) >= 9


@pytest.mark.parametrize("fault", ["reboot_every_s", "reflash_every_s"])
def test_boot_numbers_rise_but_never_outrun_the_seconds(fault):
    last = {}
    for packet in field(faults=Faults(**{fault: 0.05}), boot=100).run(20):
        frame = decode(packet.data)
        boot, sequence = last.get(packet.node, (100, -1))
        assert (frame.boot, frame.sequence) == (boot, sequence + 1) or (
            frame.boot > boot and frame.sequence == 0
        )
        assert frame.boot <= 100 + packet.time_s
        last[packet.node] = frame.boot, frame.sequence
    assert min(boot for boot, _ in last.values()) > 103


def test_faulty_nodes_lie_each_in_its_own_way():
    faults = Faults(reversed_nodes=1, stuck_nodes=1, random_nodes=1, dead_nodes=1, flips=0.1)
    made = field(faults=faults, keys=KEYS)
    bits = made.bits(120)
    truth, which = geometry(made, bits)[1], {kind: [i] for i, kind in made.defects.of.items()}
    sound = [i for i in range(10) if i not in made.defects.of]
    assert right_share(bits, truth, sound) == pytest.approx(0.9, abs=0.03)
    assert right_share(bits, truth, which["reversed"]) < 0.2
    assert right_share(bits, truth, which["random"]) == pytest.approx(0.5, abs=0.12)
    assert set(bits.sign[bits.node == which["stuck"]]) == {CLOSER}
    assert Counter(bits.node)[which["dead"][0]] == 0
    assert all(Key(KEYS[packet.node]).signed(packet.data) for packet in made.run(125))


def test_more_faulty_nodes_than_nodes_are_refused():
    with pytest.raises(InputError, match="11 faulty nodes among 10"):
        field(faults=Faults(stuck_nodes=6, dead_nodes=5))


def test_the_planner_knows_every_front_end():
    assert set(PROFILES) == {"level", *EMULATED_KINDS}


@pytest.mark.parametrize("kind", EMULATED_KINDS)
def test_a_front_end_sees_a_pass_and_loses_it_near_its_range(kind):
    range_m = min(PROFILES[kind].range_m, 12)
    nodes = Nodes([(0, 0)], range_m=range_m, near_m=range_m / 2)
    circuit = np.array([(-2.5, 0.15), (99, 0.15), (99, 99)]) * range_m
    targets = Targets.patrolling([circuit], range_m / 8, stop_chance=0)
    made = Field(nodes, targets, physics=FrontEnds(kind, nodes, targets), period_s=0.2)
    bits = made.bits(38)
    distance_m, truth = geometry(made, bits)
    assert np.mean(bits.sign[distance_m < 0.7 * range_m] == NOTHING) < 0.1
    assert np.mean(bits.sign[distance_m > 1.7 * range_m] == NOTHING) > 0.8
    assert {CLOSER, FARTHER} <= set(bits.sign) and right_share(bits, truth) > 0.85
    if kind != "ld2415h":  # it measures no distance and no level
        assert bits.near[distance_m < 0.3 * range_m].mean() > 0.6
        assert bits.near[distance_m > 0.8 * range_m].mean() < 0.05


def test_a_short_sighted_sensor_on_unlimited_nodes_is_pointed_out():
    with pytest.warns(InputWarning, match="reaches about 6 m"):
        FrontEnds("ld2450", NODES, Targets.wandering(AREA))


@pytest.mark.parametrize("kind", ["level", "radar-iq", "mic", "tone", "ld2450", "ble"])
def test_real_micropython_sends_the_very_same_bytes(micropython, kind):
    nodes = Nodes(XY[:2], range_m=40, near_m=8)
    targets = Targets.wandering(AREA)

    def packets(**options):
        physics = None if kind == "level" else FrontEnds(kind, nodes, targets)
        faults = Faults(reboot_every_s=3, tick_wrap=True)
        return list(
            Field(nodes, targets, keys=KEYS[:2], faults=faults, physics=physics, **options).run(6)
        )

    with closing(Interpreters(len(nodes))) as interpreters:
        assert packets(firmware=interpreters) == packets() != []


def test_a_node_that_fails_in_micropython_says_why(micropython):
    with closing(Interpreters(1)) as interpreters, pytest.raises(RuntimeError, match="KeyError"):
        interpreters({"number": 1}).step(0, 0)
