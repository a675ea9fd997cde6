import io

import geojson
import gpxpy
import pytest

from nearfar.core.errors import InputError, InputWarning
from nearfar.core.nodes import Nodes
from nearfar.core.tracks import Estimate
from nearfar.files import read_bits, read_tracks
from nearfar.outputs.export import export
from nearfar.site.create import create_site
from nearfar.site.load import load_site
from nearfar.store.records import Batch, Run, Setup
from nearfar.store.writer import StoreWriter

START_S = 1_780_000_000
NODES = Nodes([(0, 0), (55.8, 0), (0, 50)], ["=cmd()", "<a>&", "c"], origin=(60, 10))
ESTIMATES = [
    Estimate(START_S + step / 2, track, step, track, 2, 0, 1, 0, 1, "confirmed")
    for step in range(4)
    for track in (1, 2)
]


@pytest.fixture
def site(tmp_path):
    """A site whose store is still open for writing, as under a running daemon."""
    site = create_site(tmp_path / "yard", NODES)
    writer = StoreWriter(site.store_path)
    reports = [START_S * 1000 + 1, 0, 1, -1, 0, 0, START_S * 1000 + 1002, 1, 0, 1, 1500, 1]
    run = Run(START_S * 1000, Setup.of(site), 0)
    writer.write(Batch(run, START_S + 2, reports=reports, estimates=ESTIMATES))
    yield site
    writer.close()


def exported(site, *arguments):
    stream = io.StringIO()
    export(site, stream, *arguments)
    return stream.getvalue()


def test_csv_reads_back(site, tmp_path):
    path = tmp_path / "out.csv"
    path.write_text(exported(site))
    assert list(read_tracks(path)) == ESTIMATES
    path.write_text(exported(site, "bits"))
    assert path.read_text().splitlines()[1] == "1780000000.001,'=cmd(),1,,0,0"
    bits = read_bits(path, site.nodes)
    assert bits.time_s.tolist() == [START_S + 0.001, START_S + 1.002]
    assert (bits.node.tolist(), bits.near.tolist()) == ([0, 1], [-1, 1])
    assert (bits.sign.tolist(), bits.window_s.tolist()) == ([1, 0], [0, 1.5])


def test_a_span_of_several_tracks(site):
    tracks = gpxpy.parse(exported(site, "tracks", "gpx", START_S + 0.5, START_S + 1)).tracks
    assert [(track.name, track.get_points_no()) for track in tracks] == [
        ("yard 1", 2),
        ("yard 2", 2),
    ]
    assert geojson.loads(exported(site, "tracks", "geojson", START_S + 9))["features"] == []


def test_bits_lie_where_their_node_stood_even_once_it_is_removed(site):
    site.path.with_name("nodes.csv").write_text("node,lat,lon\nc,60,10\n")
    site = load_site(site.path)
    waypoint = gpxpy.parse(exported(site, "bits", "gpx")).waypoints[1]
    assert (waypoint.name, waypoint.type) == ("<a>&", "0")
    assert (waypoint.latitude, waypoint.longitude) == pytest.approx((60, 10.001), abs=1e-7)
    feature = geojson.loads(exported(site, "bits", "geojson"))["features"][1]
    assert feature.is_valid
    assert feature["geometry"]["coordinates"] == pytest.approx([10.001, 60], abs=1e-7)
    assert (feature["properties"]["node"], feature["properties"]["near"]) == ("<a>&", True)


def test_a_moved_origin_is_pointed_out(site):
    site.path.write_text(site.path.read_text().replace("origin = [60", "origin = [60.001"))
    with pytest.warns(InputWarning, match="had origin"):
        exported(load_site(site.path))


def test_a_site_in_metres_has_no_gpx(tmp_path):
    with pytest.raises(InputError, match="Add origin"):
        exported(create_site(tmp_path, Nodes(NODES.xy)), "tracks", "gpx")
