import json
import math
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.site.create import create_site
from support.daemon import Board, RunningDaemon, small_site
from support.estimates import at
from support.staged import AWKWARD_NAMES, GATE, YARD, get, staged
from support.waiting import wait_until


@pytest.fixture
def stage(tmp_path):
    site = small_site(tmp_path, zones=[YARD], lines=[GATE])
    with staged(site, truth=lambda time_s: [(time_s, 1), (math.nan, math.nan)]) as stage:
        yield stage


def samples(body):
    families = text_string_to_metric_families(body.decode())
    rows = [((s.name, *s.labels.values()), s.value) for each in families for s in each.samples]
    assert len(dict(rows)) == len(rows), "a series is there twice"
    return dict(rows)


def messages(response):
    while line := response.readline():
        if line.startswith(b"event: "):
            yield line[7:].strip().decode(), json.loads(response.readline()[6:])


def test_tracks_tell_no_data_from_no_target(stage):
    assert stage.json("api/tracks")["state"] == "no_data"
    stage.show(time_s=1)
    assert stage.json("api/tracks") == {"format": 1, "time": 1, "state": "no_target", "tracks": []}
    stage.show(at(2, 1, 2, track=7, vx=-3, vy=0), at(2, 4, 4, track=3)._replace(var_x=math.nan))
    standing, west = stage.json("api/tracks")["tracks"]
    assert (west["track"], west["x"], west["speed"], west["heading_deg"]) == (7, 1, 3, 270)
    assert (standing["heading_deg"], standing["var_x"]) == (None, None)


def test_tracks_have_latitude_and_longitude_where_the_site_has(tmp_path):
    nodes = Nodes([(0, 0), (90, 0), (0, 90)], origin=(60, 10))
    with staged(create_site(tmp_path, nodes)) as stage:
        stage.show(at(1, 55.8, 0), at(1, 0, 111.4, track=2))
        east, north = ((t["lat"], t["lon"]) for t in stage.json("api/tracks")["tracks"])
    assert east == pytest.approx((60, 10.001), abs=1e-6)
    assert north == pytest.approx((60.001, 10), abs=1e-6)


def test_zones_events_and_their_metrics(stage):
    for time_s, x in enumerate([-5, 5, 12, 18, 22, 26]):
        stage.show(at(time_s, x, 5, vx=6), at(time_s, 2, 2, track=2))
    assert stage.json("api/zones")["zones"] == [{"zone": "yard", "count": 1, "tracks": [2]}]
    events = stage.json("api/events")["events"]
    assert [(e["id"], e["event_type"], e["track"]) for e in events] == [
        (1, "enter", 2),
        (2, "enter", 1),
        (3, "cross", 1),
        (4, "leave", 1),
    ]
    assert [events[2][key] for key in ("line", "direction", "speed")] == ["gate", "to_right", 6]
    assert stage.json("api/events?after=3")["events"] == events[3:]
    found = samples(stage.get("metrics").body)
    assert found["nearfar_zone_entries_total", "yard"] == 2
    assert found["nearfar_line_crossings_total", "gate", "to_right"] == 1
    assert found["nearfar_line_crossings_total", "gate", "to_left"] == 0
    assert found["nearfar_frames_accepted_total",] == 12_345_678_901
    assert (found["nearfar_state", "tracking"], found["nearfar_state", "no_data"]) == (1, 0)


def test_names_come_back_whole_from_json_and_metrics(tmp_path):
    nodes = Nodes([(i, i % 3) for i in range(len(AWKWARD_NAMES))], AWKWARD_NAMES)
    zones = [YARD | {"name": name} for name in AWKWARD_NAMES]
    with staged(create_site(tmp_path, nodes, zones=zones)) as stage:
        stage.show(time_s=1)
        assert [node["name"] for node in stage.json("api/nodes")["nodes"]] == AWKWARD_NAMES
        found = samples(stage.get("metrics").body)
    for metric in ("nearfar_node_up", "nearfar_zone_tracks"):
        assert [key[1] for key in found if key[0] == metric] == AWKWARD_NAMES


def test_the_stream_gives_the_site_frames_events_and_a_reloaded_site(stage, tmp_path):
    with urllib.request.urlopen(f"{stage.service.web.url}api/stream", timeout=90) as response:
        stream = messages(response)
        assert next(stream) == ("site", stage.json("api/site"))
        assert next(stream)[1]["signs"] == "?" * 9
        stage.show(at(4, 5, 5), signs="+-0n")
        (_, frame), (kind, event) = next(stream), next(stream)
        assert (frame["signs"], frame["zones"], frame["truth"]) == (
            "+-0n?????",
            {"yard": [1]},
            [[4, 1]],
        )
        assert (kind, event["zone"]) == ("event", "yard")
        stage.reload(small_site(tmp_path / "other"))
        assert next(stream)[1]["zones"] == []


def test_history_gives_any_moment_and_when_there_were_tracks(stage):
    assert stage.json("api/history")["start"] is None
    for step in range(200, 400):
        time_s = step / 2
        estimates = [at(time_s, time_s - 120, 5)] if 120 <= time_s < 140 else []
        stage.show(*estimates, time_s=time_s, signs="+-" if estimates else "nn")
    overview = stage.json("api/history")
    assert (overview["start"], overview["end"]) == (100, 199.5)
    assert overview["tracked"] == [pytest.approx([120, 140], abs=1)]
    assert stage.json("api/history?seconds=30")["tracked"] == []
    frame = stage.json("api/history/frame?time=125.2")
    assert (frame["time"], frame["tracks"][0]["x"], frame["zones"]) == (125, 5, {"yard": [1]})
    assert (frame["signs"][:3], len(frame["trails"][0]["points"])) == ("+-?", 11)
    states = [stage.json(f"api/history/frame?time={t}")["state"] for t in (125, 150, 300)]
    assert states == ["tracking", "no_target", "no_data"]
    assert "truth" not in stage.json("api/history/frame?time=1e12"), "it would be simulated first"


@pytest.mark.parametrize(
    "query", ["", "?time=", "?time=soon", "?time=nan", "?time=inf", "?time=-1"]
)
def test_a_bad_time_is_refused_with_the_cause(stage, query):
    answer = stage.get(f"api/history/frame{query}")
    assert (answer.status, "time" in json.loads(answer.body)["error"]) == (400, True)


def test_a_store_that_cannot_be_read_is_said_so(stage):
    async def fail():
        raise InputError("/some/where/store.db", "it is damaged", "Move it aside")

    stage.service.stored_span = fail
    answer = stage.get("api/history")
    assert (answer.status, json.loads(answer.body)["error"]) == (503, "store.db: it is damaged")


def test_the_real_daemon_serves_what_it_was_sent(tmp_path):
    site = small_site(tmp_path, tracking={"method": "geometric"})
    board = Board(site, "n4")
    with RunningDaemon(site) as daemon:

        def read(path):
            return json.loads(get(daemon.service.http_address, path).body)

        daemon.send(b"junk")
        wait_until(lambda: daemon.send(board.report(-1)) or read("api/history")["end"])
        stored = read(f"api/history/frame?time={read('api/history')['end']}")
        assert stored["signs"] == "????-????"
        wait_until(
            lambda: daemon.send(board.report(-1)) or read("api/nodes")["nodes"][4]["sign"] == -1
        )
        frames = read("api/status")["frames"]
        assert (frames["accepted"] > 0, frames["rejected"]) == (True, 1)
        assert samples(get(daemon.service.http_address, "metrics").body)["nearfar_nodes",] == 9
