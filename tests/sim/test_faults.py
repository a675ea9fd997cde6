import math
from collections import Counter
from dataclasses import fields

import numpy as np
import pytest

from nearfar.core.errors import InputError
from nearfar_node.frame import Encoder, Key, decode
from nearfar_sim.faults import LATENCY_S, Faults, Network

KEY = Key(bytes(range(32)))
FRAMES = 4000
BAD = dict.fromkeys(("junk", "cut", "altered", "replayed", "forged", "unsigned"), 0.5)


def through(seed=0, **faults):
    """The packets that arrive, and when each frame was sent."""
    network, encoder = Network(Faults(**faults), seed), Encoder(7, 1, KEY)
    sent_s = {encoder.report(10 * i, 0, 1): i / 100 for i in range(FRAMES)}
    for frame, time_s in sent_s.items():
        network.send(time_s, frame)
    return list(network.arrivals(60)), sent_s


def test_with_no_fault_every_frame_arrives_in_order():
    packets, sent_s = through()
    assert [packet.data for packet in packets] == list(sent_s)


def test_loss_duplicates_and_jitter_have_their_sizes():
    packets, sent_s = through(loss=0.2, duplicates=0.1, jitter_s=0.2)
    good = [packet for packet in packets if packet.kind == "good"]
    assert len(good) == pytest.approx(0.8 * FRAMES, rel=0.03)
    assert len(packets) - len(good) == pytest.approx(0.1 * len(good), rel=0.2)
    delays_s = np.array([packet.time_s - sent_s[packet.data] for packet in good]) - LATENCY_S
    assert np.quantile(delays_s, [0, 0.5, 1]) == pytest.approx([0, 0.1, 0.2], abs=0.01)
    assert (np.diff([packet.time_s for packet in packets]) >= 0).all()
    assert (np.diff([decode(packet.data).sequence for packet in good]) < 0).any()


def test_late_frames_are_seconds_late():
    packets, sent_s = through(late=0.1)
    assert np.mean([p.time_s - sent_s[p.data] >= 5 for p in packets]) == pytest.approx(0.1, rel=0.2)


def test_an_outage_loses_everything_while_it_lasts():
    packets, sent_s = through(outage_every_s=15, outage_s=3)
    lost_s = {int(sent_s[frame]) for frame in sent_s.keys() - {p.data for p in packets}}
    assert lost_s == {15, 16, 17, 30, 31, 32}
    assert len(packets) == FRAMES - 600


def test_only_packets_labelled_good_are_both_genuine_and_new():
    packets, _ = through(loss=0.3, jitter_s=0.1, duplicates=0.2, strangers=2, **BAD)
    seen = set()
    for packet in packets:
        assert (KEY.signed(packet.data) and packet.data not in seen) == (packet.kind == "good")
        seen.add(packet.data)
    counts = Counter(packet.kind for packet in packets)
    assert all(counts[kind] == pytest.approx(counts["good"] / 2, rel=0.1) for kind in BAD)
    assert len({decode(p.data).node for p in packets if p.kind == "stranger"} - {7}) == 2
    assert not any(decode(p.data).signed for p in packets if p.kind == "unsigned")


def test_bad_datagrams_leave_the_good_ones_as_they_were():
    noisy = through(loss=0.2, jitter_s=0.1, **BAD)[0]
    assert [p for p in noisy if p.kind == "good"] == through(loss=0.2, jitter_s=0.1)[0]


def test_the_seed_decides():
    assert through(1, loss=0.1, **BAD) == through(1, loss=0.1, **BAD) != through(2, loss=0.1, **BAD)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf])
def test_no_fault_takes_a_senseless_value(value):
    for field in fields(Faults):
        with pytest.raises(InputError, match=field.name):
            Faults(**{field.name: value})
