"""Reading a running daemon's figures, and telling from them what is wrong with which node."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from typing import Any

from nearfar.core.errors import InputError
from nearfar.daemon.doctor.findings import Finding, node_list
from nearfar.daemon.doctor.learning import describe, too_noisy
from nearfar.daemon.inputs.broker import availability_topic_of
from nearfar.daemon.inputs.udp import BUFFER_BYTES
from nearfar.learning.remarks import Remark
from nearfar.network.addresses import Address
from nearfar.site.load import Site

Json = dict[str, Any]

_MAX_REPLY_BYTES = 32 << 20
_LOSS, _LATE = 0.2, 0.1  # shares of a node's frames that are worth a word
_ENOUGH_FRAMES = 30
_ENOUGH_UPTIME_S = 30
_CLOCK_ERROR_S = 0.1
_REBOOTS = 3

# Why a node that sends is not getting in.
_REFUSALS = {
    "bad_signature": ("its frames are signed with another key", "Flash it again from this site"),
    "unsigned": ("its frames are not signed", "Flash it from this site"),
    "old_boot": (
        "its boot number has gone back, or old frames are being replayed",
        "Flash it again with the host's clock right, or restart with `serve --forget NODE`",
    ),
    "replayed": (
        "it repeats sequence numbers, or old frames are being replayed",
        "Flash it again, and see that no second board has its name",
    ),
    "stale": ("its frames come long after they were made", "Power-cycle it"),
}
_VERDICTS = {
    "reversed": ("its signs are the wrong way round", "Invert its sensor, or swap I and Q"),
    "stuck": ("it always says the same", "Look for a fan, a tree or a loose wire near it"),
    "random": ("its signs do not follow the target", "Check its position in the site, and its aim"),
}
# Counts since boot, each with the rate a second that a healthy node stays under.
_HEALTH = {
    "overruns": (1.0, "it keeps missing samples", "Lower its sampling rate"),
    "clipped": (1.0, "its signal keeps clipping", "Lower its gain"),
    "skipped_reports": (0.2, "it cannot report as often as it is set to", "Raise its period_ms"),
    "sensor_errors": (
        0.1,
        "its sensor keeps giving errors",
        "Check the sensor's wiring and supply",
    ),
}


def check_daemon(site: Site, address: Address) -> Iterator[Finding]:
    place = f"daemon at {address}"
    try:
        token = site.secrets.web_token
    except InputError:
        token = ""  # reported with the site; loopback needs none
    try:
        status = _get(address, "/api/status", token)
        nodes = _get(address, "/api/nodes", token)["nodes"]
        findings = list(diagnose(site, status, nodes))
        if learning := status.get("learning"):
            findings += _learning(learning, _get(address, "/api/learned", token)["nodes"])
    except (OSError, HTTPException, ValueError, LookupError, TypeError) as error:
        fix = "Check the address and web_token, and read the daemon's log"
        findings = [Finding("problem", place, f"it gives no status ({error})", fix)]
    yield from findings


def _learning(learning: Json, nodes: list[Json]) -> Iterator[Finding]:
    if learning["too_noisy"]:
        yield too_noisy(learning["noise"])
    remarks = {node["name"]: [Remark(**said) for said in node["remarks"]] for node in nodes}
    yield from describe(learning["progress"], learning["visits"], remarks)


def ask_nodes(site: Site, address: Address) -> list[Json]:
    """The nodes as the daemon there knows them. Raises OSError."""
    try:
        return list(_get(address, "/api/nodes", site.secrets.web_token)["nodes"])
    except (HTTPException, ValueError, LookupError, TypeError) as error:
        raise OSError(error) from None


def _get(address: Address, path: str, token: str) -> Any:
    with closing(HTTPConnection(*address.reachable(), timeout=10)) as connection:
        connection.request("GET", path, headers={"Authorization": f"Bearer {token}"})
        reply = connection.getresponse()
        if reply.status != 200:
            raise ValueError(f"HTTP {reply.status}")
        return json.loads(reply.read(_MAX_REPLY_BYTES))


def diagnose(site: Site, status: Json, nodes: list[Json]) -> Iterator[Finding]:
    """From the bodies of /api/status and /api/nodes. Nodes with the same trouble share a line."""
    summary = (
        f"{status['state'].replace('_', ' ')}; {status['nodes_live']} of {status['nodes']} nodes"
        f" report; {status['frames']['accepted']} frames accepted"
    )
    if status["state"] == "no_data":
        fix = "Power the nodes, and see that they send to this host and no firewall stops them"
        if site.mqtt and len({sign.node for sign in site.mqtt.signs}) == len(site.nodes):
            fix = "See what is said of the nodes below"
        yield Finding("problem", "daemon", summary, fix)
    else:
        yield Finding("ok", "daemon", summary)
    if [node["name"] for node in nodes] != list(site.nodes.names):
        fix = "Run `nearfar reload`"
        yield Finding("problem", "daemon", "its nodes are not the site file's", fix)
    if (status["latency_p99_s"] or 0) > site.tracking.epoch_s:
        cause = f"tracks come up to {status['latency_p99_s']:.1f} s after they are due"
        yield Finding("advice", "daemon", cause, "Raise tracking.epoch_s, or lower targets")
    for problem in status["problems"]:
        yield Finding("problem", problem["place"], problem["cause"], problem["fix"])
    for unknown in status["unknown_nodes"]:
        place = f"sender {unknown['name']!r} at {unknown['source']}"
        fix = "Add its node to the site and reload, or flash it as one of this site's"
        yield Finding("advice", place, "it is not in the site", fix)
    for link in status["links"]:
        if link["dropped"]:
            fix = "Lower the nodes' rate"
            fix += f", or raise net.core.rmem_max to {BUFFER_BYTES}" * (link["kind"] == "udp")
            cause = f"{link['dropped']} were dropped because they came too fast"
            yield Finding("advice", f"{link['kind']} {link['address']}", cause, fix)
    if dropped := status["store"]["dropped"]:
        cause = f"{dropped} rows were lost while it could not be written"
        yield Finding("advice", "the store", cause, "Keep more room on the disk")
    groups: dict[Finding, list[str]] = defaultdict(list)
    for node in nodes:
        for finding in _node_findings(node, site):
            groups[finding].append(node["name"])
    for finding, names in groups.items():
        yield finding._replace(place=node_list(names))


def _node_findings(node: Json, site: Site) -> Iterator[Finding]:
    if node["state"] != "live":
        yield Finding("problem", "", *_why_not_live(node, site))
        return
    if node["verdict"] in _VERDICTS:
        yield Finding("problem", "", *_VERDICTS[node["verdict"]])
    uptime_s = node["health"].get("uptime_s", 0)
    advice = [
        (cause, fix)
        for field, (rate_hz, cause, fix) in _HEALTH.items()
        if uptime_s >= _ENOUGH_UPTIME_S and node["health"].get(field, 0) > rate_hz * uptime_s
    ]
    frames, rejected = node["frames"], node["rejected"]
    if node["credential"] == "emulated":
        advice.append(("it is emulated", "Stop `nearfar emulate` when the real board is ready"))
    if frames >= _ENOUGH_FRAMES and (node["loss"] or 0) > _LOSS:
        advice.append((f"over {_LOSS:.0%} of its frames are lost", "Improve its radio path"))
    if (node["window_s"] or 0) / 2 > site.tracking.max_age_s:
        fix = "Shorten its window, or raise tracking.max_age_s"
        advice.append(("its reports are too old to be tracked", fix))
    elif frames >= _ENOUGH_FRAMES and node["late"] > _LATE * frames:
        advice.append((f"over {_LATE:.0%} of its reports come late", "Raise tracking.reorder_s"))
    if frames >= _ENOUGH_FRAMES and (node["clock_error_s"] or 0) > _CLOCK_ERROR_S:
        advice.append(("its delays vary too much to time it well", "Improve its radio path"))
    if node["reboots"] >= _REBOOTS:
        advice.append(("it keeps rebooting", "Check its power supply"))
    if rejected.get("rate"):
        advice.append(("it has sent too fast", "Slow it down, or raise listen.max_rate_hz"))
    if sum(rejected.get(r, 0) for r in ("old_boot", "replayed", "bad_signature")) > frames / 4:
        fix = "Look for a second board with its name, or for someone replaying frames"
        advice.append(("many frames in its name are refused", fix))
    yield from (Finding("advice", "", *words) for words in advice)


def _why_not_live(node: Json, site: Site) -> tuple[str, str]:
    if node["state"] == "no_reports":
        return "it is up, but its sensor does not answer", "Check the sensor's wiring and supply"
    reason = max(_REFUSALS, key=lambda each: node["rejected"].get(each, 0))
    # A few refusals among many good frames are no reason for a later silence.
    if node["rejected"].get(reason, 0) > min(node["frames"] / 100, _ENOUGH_FRAMES):
        return _REFUSALS[reason]
    plain = [sign for sign in (site.mqtt.signs if site.mqtt else ()) if sign.node == node["name"]]
    if plain and node["credential"] in (None, "plain"):
        if availability_topic_of(plain[0]):
            cause = "its availability topic does not say online, or it has no sign that lasts"
            return cause, "See what the broker retains under that topic and under its sign's"
        cause = "no sign has come from it lately, which is usual if it publishes only changes"
        return cause, "Give it an availability_topic under [[mqtt.signs]], or check its topic"
    if node["state"] == "silent":
        return "it has fallen silent", "Check its power and its link"
    return "nothing has come from it", "Check its power and its link; `nearfar monitor` shows both"
