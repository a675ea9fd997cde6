"""`nearfar bench tracking`, at its smallest."""

import json
import math


def test_the_benchmarks_of_several_targets_give_every_figure(nearfar_command):
    done = nearfar_command("bench", "tracking", "targets", "crowds", "--size", 0.01, "--json")
    found = json.loads(done.stdout)
    assert all(math.isfinite(row["value"]) for part in found.values() for row in part.values())
    assert found["targets"]["Crossings"]["value"] >= 2
    assert found["crowds"]["Nodes follow the nearest: right count"]["value"] > 0.7
