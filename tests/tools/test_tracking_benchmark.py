"""`nearfar bench tracking`, at its smallest."""

import json
import math


def test_the_benchmarks_of_several_targets_give_every_figure(nearfar_command):
    done = nearfar_command("bench", "tracking", "targets", "crowds", "--size", 0.01, "--json")
    found = json.loads(done.stdout)
    assert all(math.isfinite(row["value"]) for part in found.values() for row in part.values())
    assert found["targets"]["Crossings"]["value"] >= 2
    assert found["crowds"]["Nodes follow the nearest: right count"]["value"] > 0.7


def test_absent_inputs_are_skipped_with_a_reason(nearfar_command, tmp_path, monkeypatch):
    monkeypatch.delenv("NEARFAR_CASES", raising=False)
    done = nearfar_command("bench", "tracking", "weather", "--data", tmp_path / "data", "--json")
    assert f"Skipping ambient/*.wav: {tmp_path / 'data'} has none" in done.stderr
    assert f"Skipping rain: {tmp_path.resolve() / 'cases'} has none" in done.stderr
    assert json.loads(done.stdout)["weather"] == {}
