"""The recipe in docs/recipes/street.md, step by step."""

import csv
import json
import shlex
from contextlib import ExitStack

from nearfar.site.load import load_site
from support.daemon import RunningDaemon
from support.pages import DOCS, blocks
from support.waiting import wait_until


def test_from_a_site_file_to_the_report(tmp_path, nearfar_command):
    (_, site_text), (_, script) = blocks(DOCS / "recipes" / "street.md")
    (tmp_path / "street").mkdir()
    (tmp_path / "street" / "site.toml").write_text(site_text)

    def run(*words):
        done = nearfar_command(*words, cwd=tmp_path)
        assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
        return done.stdout

    def report():
        return json.loads(run("report", "street", "--json"))

    with ExitStack() as exits:
        for _, *words in map(shlex.split, script.splitlines()):
            if words[0] == "serve":
                daemon = exits.enter_context(RunningDaemon(load_site(tmp_path / words[1])))
            elif words[0] == "emulate":
                run(*words, "--udp", daemon.udp, "--truth", "truth.csv")
                wait_until(lambda: daemon.service.outputs.chronicle.totals["visits", "", ""])  # noqa: B023
                exits.close()
            else:
                run(*words)

    with (tmp_path / "visits.csv").open() as listed, (tmp_path / "truth.csv").open() as truth:
        visits, real = list(csv.DictReader(listed)), list(csv.DictReader(truth))
    way = "forward" if float(real[9]["x"]) > float(real[0]["x"]) else "back"
    assert (visits[0]["path"], visits[0]["direction"]) == ("Mill Lane", way)
    found = report()
    assert found["visits"] == len(visits) <= 2
    assert 15 < found["watched_s"] < 60
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
