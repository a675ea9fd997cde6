"""`nearfar bench tracking`, at its smallest."""

import json
import math

import pytest


def test_the_benchmarks_of_several_targets_give_every_figure(nearfar_command):
    done = nearfar_command("bench", "tracking", "targets", "crowds", "--size", 0.01, "--json")
    found = json.loads(done.stdout)
    assert all(math.isfinite(row["value"]) for part in found.values() for row in part.values())
    assert found["targets"]["Crossings"]["value"] >= 2
    assert found["crowds"]["Nodes follow the nearest: right count"]["value"] > 0.7


def test_absent_inputs_are_skipped_with_a_reason_and_emulated_worlds_still_run(
    nearfar_command, tmp_path
):
    flags = ["--size", 0.01, "--jobs", 1, "--data", tmp_path / "data", "--json"]
    done = nearfar_command("bench", "tracking", "weather", "hall", *flags)
    found = json.loads(done.stdout)
    assert f"Skipping rain: {tmp_path.resolve() / 'cases'} has none" in done.stderr
    assert found["weather"] == {}
    shares = [
        found["hall"][f"Singly: {x}"]["value"] for x in ("right count", "too many", "too few")
    ]
    assert sum(shares) == pytest.approx(1)
