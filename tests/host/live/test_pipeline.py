from dataclasses import replace

import numpy as np
import pytest

from nearfar.core.nodes import Nodes
from nearfar.core.reports import NEAR_UNKNOWN, NO_DATA, NOTHING
from nearfar.live.pipeline import Pipeline
from support.daemon import Board, small_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return small_site(tmp_path_factory.mktemp("site"), tracking={"epoch_s": 0.5})


def deliver(pipeline, arrivals, until_s):
    """The epochs, as {time: (when it closed, who is in it)}. `arrivals` are (time, frame)."""
    epochs, waiting = {}, sorted(arrivals)
    for now_s in np.arange(100, until_s, 0.01).round(2).tolist():
        while waiting and waiting[0][0] <= now_s:
            pipeline.gate.frame(waiting.pop(0)[1], now_s, "test")
        for epoch, _ in pipeline.advance(now_s):
            epochs[round(epoch.time_s, 2)] = (now_s, np.flatnonzero(epoch.sign != NO_DATA).tolist())
    return epochs


def test_frames_are_reordered_within_the_window_and_later_ones_are_counted_and_kept(site):
    pipeline, board = Pipeline(site), Board(site, "n0")
    delays_s = {100.0: 0, 100.5: 0.7, 101.0: 0, 101.5: 0.8, 102.0: 0}
    arrivals = [(t + delay_s, board.report(NOTHING, t)) for t, delay_s in delays_s.items()]
    epochs = deliver(pipeline, arrivals, 103)
    assert epochs == {t: (t + 0.75, [0] * (delay_s < 0.75)) for t, delay_s in delays_s.items()}
    (batch,) = pipeline.take_batches()
    assert (pipeline.late, sum(batch.reports[5::6]), len(batch.reports[5::6])) == (1, 1, 5)


def test_epochs_wait_for_a_slow_sensor_but_not_for_a_hopeless_one(site):
    pipeline, arrivals = Pipeline(site), []
    for name, age_ms in (("n0", 0), ("n1", 3000), ("n2", 60_000)):
        board = Board(site, name)
        arrivals += [(t, board.report(NOTHING, t, age_ms)) for t in range(100, 110)]
    assert deliver(pipeline, arrivals, 110)[104.0] == (107.75, [0, 1])
    assert [sender.late for sender in pipeline.gate.senders.values()][:3] == [0, 0, 9]


def test_the_wait_shrinks_again_when_the_slow_sensor_has_gone(site):
    pipeline, board = Pipeline(site), Board(site, "n0")
    arrivals = [(t, board.report(NOTHING, t, 4000 if t == 100 else 100)) for t in range(100, 170)]
    deliver(pipeline, arrivals, 170)
    assert pipeline.delay_s == pytest.approx(0.6)


def test_the_near_flag_counts_only_with_a_near_radius(site):
    site = replace(site, nodes=Nodes(site.nodes.xy, near_m=[3.0] + [np.nan] * 8))
    pipeline = Pipeline(site)
    for name in ("n0", "n1"):
        pipeline.gate.frame(Board(site, name).report(near=True), 100.0, "test")
    ((epoch, _),) = pipeline.finish()
    assert epoch.near[:2].tolist() == [1, NEAR_UNKNOWN]


def test_a_plain_sign_is_held_for_as_long_as_asked(site):
    pipeline = Pipeline(site)
    pipeline.advance(100.0)
    pipeline.gate.sign("n4", NOTHING, 100.0, "test")
    pipeline.hold("n4", 103.0)
    heard = [round(2 * t) / 2 for t, (_, who) in deliver(pipeline, [], 106).items() if who == [4]]
    assert heard == [100.0, 100.5, 101.0, 101.5, 102.0, 102.5, 103.0]
    assert pipeline.gate.accepted == 1


def test_catching_up_in_turns_gives_the_same_epochs_as_at_once(site):
    def epochs(most):
        pipeline, board, times_s = Pipeline(site), Board(site, "n0"), []
        for now_s in (100.0, 100.6, 103.0):
            pipeline.gate.frame(board.report(NOTHING, now_s), now_s, "test")
        assert pipeline.backlog_s > 100
        while updates := pipeline.advance(105.0, most):
            assert len(updates) <= (most or 10)
            times_s += [update.epoch.time_s for update in updates]
        return times_s

    assert epochs(2) == epochs(None) == [100, 100.6, 101, 101.5, 102, 102.5, 103, 103.5, 104]


def test_a_reload_that_fails_leaves_the_old_site_in_force(site, tmp_path):
    pipeline, keyless = Pipeline(site), small_site(tmp_path)
    (tmp_path / "keys.toml").unlink()
    impossible = site.tracking.model_copy(update={"method": "geometric", "targets": 2})
    for bad in (keyless, replace(site, tracking=impossible)):
        with pytest.raises(ValueError, match=r"keys|geometric"):
            pipeline.reload(bad)
    pipeline.gate.frame(Board(site, "n0").report(), 100.0, "test")
    assert (pipeline.site, len(pipeline.finish())) == (site, 1)
