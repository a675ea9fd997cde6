"""`nearfar track` and the learned file."""

import pytest

import nearfar
from nearfar.files import write_bits, write_nodes
from nearfar.live.pipeline import Pipeline
from nearfar.offline import recordings
from nearfar.site.create import create_site
from nearfar_tools.commands.track import track
from support.learning import feed, posed, store, yard


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, world = tmp_path_factory.mktemp("learned"), yard(1)
    with (folder / "nodes.csv").open("w") as nodes, (folder / "bits.csv").open("w") as bits:
        write_nodes(nodes, world.nodes)
        write_bits(bits, world.bits, world.nodes.names)
    header, *lines = (folder / "bits.csv").read_text().splitlines()
    tagged = [f"{line},{tag}" for line in lines for tag in ("cat", "dog")]
    (folder / "tagged.csv").write_text("\n".join([f"{header},tag", *tagged]))
    posed().save(folder / "foreign.npz")
    posed(world.nodes).save(folder / "own.npz")
    (folder / "cut.npz").write_bytes((folder / "own.npz").read_bytes()[:999])
    return folder


@pytest.fixture
def lessons(monkeypatch):
    """Counts the times that a recording is learned, in one round each."""
    calls, learn = [], recordings._Recording.learn

    def counted(recording, *arguments):
        calls.append(recording)
        recording.rounds = 1
        return learn(recording, *arguments)

    monkeypatch.setattr(recordings._Recording, "learn", counted)
    return calls


def test_the_saved_file_gives_the_same_track_in_one_pass_and_visits_learn_nothing_twice(
    folder, tmp_path, lessons
):
    first, second, kept, plot = (tmp_path / name for name in ("1.csv", "2.csv", "kept", "p.svg"))
    given = {"file": folder / "bits.csv", "nodes": folder / "nodes.csv", "speed": 1.2}
    track(**given, output=first, save_learned=kept, visits=tmp_path / "v.csv", plot_learned=plot)
    track(**given, output=second, learned=kept, visits=tmp_path / "w.csv")
    assert len(lessons) == 1
    assert first.read_text() == second.read_text() and first.read_text().count("\n") > 20
    assert (tmp_path / "v.csv").read_text() == (tmp_path / "w.csv").read_text()
    assert "<svg" in plot.read_text()


def test_each_tag_is_learned_once_and_the_file_holds_what_all_teach(folder, tmp_path, lessons):
    given = {"nodes": folder / "nodes.csv", "speed": 1.2, "output": tmp_path / "track.csv"}
    track(folder / "tagged.csv", **given, save_learned=tmp_path / "both", visits=tmp_path / "v.csv")
    assert len(lessons) == 2
    track(folder / "bits.csv", **given, save_learned=tmp_path / "one")
    both, one = (nearfar.Learned.load(tmp_path / name) for name in ("both", "one"))
    assert both.progress > one.progress


def test_a_store_gives_what_it_learned_and_takes_another_start(folder, tmp_path):
    site = create_site(tmp_path / "site", yard().nodes, tracking={"speed": 1.2})
    pipeline = Pipeline(site)
    feed(pipeline, yard(1).bits)
    store(pipeline)
    track(site.path, output=tmp_path / "1.csv", save_learned=tmp_path / "live")
    assert (tmp_path / "live").read_bytes() == pipeline.learned().to_bytes()
    flags = {"learned": folder / "own.npz", "save_learned": tmp_path / "more"}
    track(site.path, output=tmp_path / "2.csv", **flags)
    assert nearfar.Learned.load(tmp_path / "more").visits >= 40


def test_stand_s_comes_from_the_flag_or_else_from_the_site(folder, tmp_path, monkeypatch):
    site = create_site(tmp_path / "site", yard().nodes, tracking={"stand_s": 20})
    given, make_tracker = [], recordings.make_tracker

    def spy(*arguments, **options):
        given.append(options["stand_s"])
        return make_tracker(*arguments, **options)

    monkeypatch.setattr(recordings, "make_tracker", spy)
    for stand_s in (None, 7):
        flags = {"learned": folder / "own.npz", "output": tmp_path / "track.csv"}
        track(folder / "bits.csv", site.path, 1.2, stand_s=stand_s, **flags)
    assert given == [20, 7]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--learned cut.npz", "damaged"),
        ("--learned nodes.csv", "no learned file"),
        ("--learned foreign.npz", "another site"),
        ("--learned own.npz --save-learned own.npz", "overwrite an input"),
        ("--save-learned bits.csv", "overwrite an input"),
        ("--save-learned same -o same", "two outputs"),
        ("--save-learned gone/file", "cannot be written"),
        ("--save-learned file --method geometric", "learns nothing"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(folder, nearfar_command, flags, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = nearfar_command("track", "bits.csv", "--nodes", "nodes.csv", *flags.split(), cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
