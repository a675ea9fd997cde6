import json

import numpy as np
import pytest
from typer.testing import CliRunner

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.files import write_bits, write_nodes
from nearfar_sim.scenarios import line, observe
from nearfar_tools.cli import make_app

pytestmark = pytest.mark.slow


@pytest.fixture
def saved(tmp_path):
    def save(scenario):
        with open(tmp_path / "nodes.csv", "w") as nodes, open(tmp_path / "bits.csv", "w") as bits:
            write_nodes(nodes, scenario.nodes)
            write_bits(bits, scenario.bits, scenario.nodes.names)
        return ["velocity", tmp_path / "bits.csv", "--nodes", tmp_path / "nodes.csv"]

    return save


def run(*words):
    words = [str(word) for word in words]
    return CliRunner().invoke(make_app(words), words, catch_exceptions=False).stdout


@pytest.mark.parametrize("method", ["ml", "svm", "svm3d", "ppr"])
def test_each_method(saved, method):
    words = [*saved(line()), "--method", method]
    result = json.loads(run(*words, "--json"))
    assert (result["vx"], result["vy"], result["speed"]) == pytest.approx((1, 2, 2.236), abs=0.03)
    assert result["cross_track"] == "unobservable"
    assert ("95 % interval" in run(*words)) == ("speed_interval" in result) == (method == "ml")


def test_legs_with_a_plot(saved, tmp_path):
    velocity = np.repeat([[1.0, 2.0], [2.0, -1.0]], [35, 25], axis=0)
    xy = np.cumsum(velocity, axis=0) - velocity
    words = [*saved(observe(line().nodes, np.arange(60.0), xy, velocity)), "--legs"]
    result = json.loads(run(*words, "--json", "--plot", tmp_path / "legs.png"))
    assert [leg["vx"] for leg in result["legs"]] == pytest.approx([1, 2], abs=0.03)
    assert result["vx"] == result["legs"][0]["vx"]
    assert (tmp_path / "legs.png").read_bytes().startswith(b"\x89PNG")
    assert "Turned at" in run(*words)


def test_targets(saved):
    time_s, velocity = np.arange(50.0), np.tile([[2.0, 0.0], [-1.5, 0.0]], (50, 1, 1))
    xy = np.add([[0, 20], [90, 80]], velocity * time_s[:, None, None])
    words = saved(observe(Nodes(line(100).nodes.xy, range_m=30), time_s, xy, velocity))
    found = json.loads(run(*words, "--targets", 3, "--json"))["targets"]
    assert sorted(target["vx"] for target in found) == pytest.approx([-1.5, 2], abs=0.03)
    with pytest.raises(InputError, match="one target only"):
        run(*words, "--targets", 3, "--legs")


def test_readings_are_turned_into_bits(saved, tmp_path):
    scenario = line(20)
    words = saved(scenario)
    rows = [
        f"{time_s},{name},{np.hypot(x - time_s, y - 2 * time_s)}"
        for time_s in np.arange(0, 70, 0.2)
        for name, (x, y) in zip(scenario.nodes.names, scenario.nodes.xy, strict=True)
    ]
    (tmp_path / "bits.csv").write_text("\n".join(["time,node,range", *rows]))
    assert json.loads(run(*words, "--json"))["speed"] == pytest.approx(2.236, abs=0.05)


def test_a_plot_needs_a_picture_name(saved, tmp_path):
    with pytest.raises(InputError, match="picture format"):
        run(*saved(line()), "--plot", tmp_path / "plot.txt")


def test_a_refusal_names_the_file_and_prints_no_number(saved, nearfar_command):
    done = nearfar_command(*saved(line(2)), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "bits.csv: only 2 of the nodes" in done.stderr
