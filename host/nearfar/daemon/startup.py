"""Taking up a site: where the last daemon left off, and what only a new one can change."""

from collections.abc import Sequence

from nearfar.core.errors import InputError
from nearfar.daemon.remembering import Memory
from nearfar.daemon.steady_time import Timeline
from nearfar.history.chronicle import Chronicle
from nearfar.ingest.repeats import Marks
from nearfar.ingest.senders import mark_label
from nearfar.live.pipeline import Pipeline
from nearfar.live.status import Problem
from nearfar.site.load import Site
from nearfar.store.history import HistoryReader
from nearfar.store.reader import StoreUnavailable
from nearfar_node.frame import MAX_AGE_MS, Key


def resume(
    site: Site, marks: Marks, forget: Sequence[str], memory: Memory
) -> tuple[Timeline, Pipeline, Chronicle]:
    """Carry on above the store's last time, track and counts. The site's lock must be held."""
    for name in forget:
        if name not in site.nodes.index:
            raise InputError("--forget", f"{name!r} is not a node of the site", "Check the name")
    for name in forget:
        for credential in ("signed", "emulated"):
            marks.set(mark_label(Key(site.secrets.node_key(name)), credential), 0, 0)

    def read(frozen: bool) -> tuple[float, int, Chronicle]:
        with HistoryReader(site.store_path, frozen=frozen) as store:
            return *store.resume_point(), Chronicle(store.totals())

    try:
        last_s, last_track, chronicle = read(frozen=False)
    except StoreUnavailable:
        last_s, last_track, chronicle = read(frozen=True)
    timeline = Timeline(last_s)
    start_s = max(last_s + 0.002, timeline.now_s() - MAX_AGE_MS / 1000)
    pipeline = Pipeline(
        site,
        start_s=start_s,
        offset_s=timeline.offset_s,
        last_track=last_track,
        marks=marks,
        learned=memory.load(site.nodes),
    )
    return timeline, pipeline, chronicle


def warm_up(site: Site) -> None:
    """Compile the tracker's inner loops, which the first time takes many seconds."""
    if site.tracking.method == "bayes":
        from nearfar.tracking import tracker

        tracker.warm_up(with_ground=bool(site.ground))


def needs_restart(running: Site, reloaded: Site) -> Problem | None:
    """The changes that a reload cannot make."""

    def fixed(site: Site) -> dict[str, object]:
        broker = site.mqtt and (site.mqtt.model_dump(exclude={"signs"}), site.name)
        return {
            "listen.udp": site.listen.udp,
            "listen.http": site.listen.http,
            "mqtt": broker and (broker, site.secrets.mqtt_password),
        }

    before = fixed(running)
    changed = [key for key, value in fixed(reloaded).items() if value != before[key]]
    if not changed:
        return None
    cause = f"the change to {' and '.join(changed)} is not in force"
    return Problem(str(reloaded.path), cause, "Restart the daemon")
