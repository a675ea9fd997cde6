import numpy as np
import pytest

import nearfar
from nearfar.core.errors import InputError, InputWarning
from nearfar.fusion.epochs import choose_epoch
from support.tracking import TOUR, along, error_m, scatter


def test_bits_out_of_step_and_with_gaps_are_tracked():
    scene = along(scatter(50), TOUR)
    rng, bits = np.random.default_rng(0), scene.bits
    ragged = nearfar.Bits(bits.time_s + rng.uniform(-0.1, 0.1, len(bits)), bits.node, bits.sign)
    ragged = ragged.select(rng.random(len(bits)) < 0.8)
    shares = []
    assert choose_epoch(ragged) == pytest.approx(1, abs=0.05)
    assert (
        error_m(nearfar.track(ragged, scene.nodes, speed=2, progress=shares.append), scene, 30) < 5
    )
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1, abs=0.01)


def test_faulty_nodes_are_named_and_known_from_the_start():
    scene = along(scatter(70), TOUR)
    scene.sign[:, :28] *= -1
    with pytest.warns(InputWarning, match="looks reversed") as warned:
        tracks = nearfar.track(scene.bits, scene.nodes, speed=2)
    assert len(warned) == 28
    assert error_m(tracks, scene, 20) < 4


def test_bad_arrays_are_named():
    with pytest.raises(InputError, match="not among the 5 nodes"):
        nearfar.track(nearfar.Bits([0, 1], [0, 9], [1, 1]), scatter(5))
    with pytest.raises(InputError, match="sign"):
        nearfar.Bits([0], [0], [7])
    with pytest.raises(InputError, match="'b': its position"):
        nearfar.Nodes([(0, 0), (np.nan, 1)], ["a", "b"])
    with pytest.raises(InputError, match="'a' is listed twice"):
        nearfar.Nodes([(0, 0), (1, 1)], ["a", "a"])


@pytest.mark.parametrize(
    ("name", "speed", "most_m"),
    [("uwb-fast", 0.5, 0.45), ("rtt-office1", 0.3, 6.5), ("drive-westend", 6, 18)],
)
def test_real_recordings(recordings, name, speed, most_m):
    folder = recordings / name
    nodes = nearfar.read_nodes(folder / "nodes.csv")
    file = next(path for path in folder.iterdir() if path.stem in ("bits", "readings"))
    tracks = nearfar.track(nearfar.read_reports(file, nodes), nodes, speed=speed)
    result = nearfar.score(tracks, nearfar.read_truth(folder / "truth.csv"), 10)
    assert result.position_rmse_m < most_m
    assert result.time_covered > 0.9
    assert result.ellipse_coverage > 0.75
