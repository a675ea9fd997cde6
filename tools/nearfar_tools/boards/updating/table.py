"""Who has what, for people and for programs."""

from collections.abc import Sequence

from nearfar_tools.boards.builds import Build
from nearfar_tools.boards.bundle import firmware_id
from nearfar_tools.boards.updating.rollout import Standing
from nearfar_tools.console import print_json, print_table


def print_standings(standings: Sequence[Standing], as_json: bool) -> None:
    rows = [_row(standing) for standing in standings]
    if as_json:
        print_json({"firmware_id": firmware_id(), "nodes": rows})
        return
    print_table(
        "",
        ["Node", "Firmware", "Settings", "State", "Note"],
        [
            (
                standing.name,
                _firmware(standing.build),
                {True: "the site's", False: "other", None: None}[_has_settings(standing)],
                standing.state.replace("_", " "),
                standing.note,
            )
            for standing in standings
        ],
    )


def _row(standing: Standing) -> dict[str, object]:
    return {
        "node": standing.name,
        "state": standing.state,
        "firmware": standing.build.version,
        "firmware_id": standing.build.firmware_id,
        "has_settings": _has_settings(standing),
        "note": standing.note,
    }


def _firmware(build: Build) -> str | None:
    if build.version is None or build.firmware_id is None:
        return build.version
    return f"{build.version} ({'installed' if build.firmware_id == firmware_id() else 'other'})"


def _has_settings(standing: Standing) -> bool | None:
    if standing.config is None or standing.build.settings_id is None:
        return None
    return standing.build.settings_id == standing.config.settings_id
