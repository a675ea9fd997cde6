import csv
import json
import time

import pytest

from nearfar.files import write_bits
from nearfar_tools.benchmarks.tracking.ground import road
from support.daemon import small_site
from support.history import STREET, passing, record
from support.staged import GATE, YARD

NOON_S = 1_748_944_800  # 2025-06-03 12:00 in Berlin


@pytest.fixture
def site(tmp_path):
    lines = [GATE | {"name": "[red]$x^$\x1b"}]
    return small_site(
        tmp_path, paths=[STREET], zones=[YARD], lines=lines, time_zone="Europe/Berlin"
    )


def test_a_report_as_text_and_a_picture(site, nearfar_command, tmp_path):
    record(site, [(NOON_S, NOON_S + 5400)], [passing(1, NOON_S + 9, 10)])
    done = nearfar_command(
        "report", site.path, "--until", "2025-06-03", "--plot", tmp_path / "r.svg"
    )
    assert (done.returncode, done.stderr) == (0, "")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["Tue", "2025-06-03", "1*", *"-" * 12, "1", "0*", *"-" * 10] in rows
    assert ["[red]$x^$", "0", "1"] in rows and ["km/h", *["36.0"] * 5] in rows
    assert "85th percentile: 10.0 m/s" in (tmp_path / "r.svg").read_text()


def test_with_no_store_there_is_no_data_and_never_zero(site, nearfar_command, tmp_path):
    flags = ("--since", "yesterday", "--json", "--plot", tmp_path / "r.png")
    found = json.loads(nearfar_command("report", site.path, *flags).stdout)
    assert (found["visits"], len(found["days"])) == (None, 2)
    assert {hour["visits"] for hour in found["hours"]} == {None}
    assert not site.store_path.exists()
    refused = nearfar_command("report", site.path, "--since", int(time.time()) + 9000)
    assert (refused.returncode, "it is empty" in refused.stderr) == (2, True)


def test_track_lists_each_visit_with_its_path_and_draws_the_ground(nearfar_command, tmp_path):
    street = road.emulated(1, seed=1)
    nodes = ", ".join(f'{{name = "n{i}", x = {20 * i}, y = 5, range = 30}}' for i in range(3))
    (tmp_path / "site.toml").write_text(
        f"version = 1\nnodes = [{nodes}]\n"
        '[[paths]]\nname = "road"\npoints = [[-70, 0], [110, 0]]\nwidth = 6\n'
    )
    with (tmp_path / "bits.csv").open("w") as stream:
        write_bits(stream, street.bits, street.nodes.names)
    command = ("track", "bits.csv", "--nodes", "site.toml", "--speed", 11, "--visits")
    done = nearfar_command(*command, "visits.csv", "--plot", "t.svg", cwd=tmp_path)
    assert done.returncode == 0 and "mirror" not in done.stderr
    with (tmp_path / "visits.csv").open() as stream:
        visits = list(csv.DictReader(stream))
    confirmed = {line.split(",")[1] for line in done.stdout.splitlines() if "confirmed" in line}
    assert {visit["track"] for visit in visits} == confirmed != set()
    assert list(visits[0])[:6] == ["track", "start", "end", "path", "direction", "speed"]
    assert "<!-- path -->" in (tmp_path / "t.svg").read_text()
    assert nearfar_command(*command, "bits.csv", cwd=tmp_path).returncode == 2
