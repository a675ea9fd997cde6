"""A report as text."""

from datetime import date

from nearfar.outputs.messages import Json
from nearfar_tools.console import print_table

SPEED_UNITS = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344}
_SPEEDS = {"mean": "mean", "p15": "15 %", "p50": "median", "p85": "85 %", "max": "fastest"}
_BAR = 40


def heading(report: Json) -> str:
    start, end = (report[key][:16].replace("T", " ") for key in ("start", "end"))
    return f"{report['site']}, {start} to {end} ({report['time_zone']})"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def hours_by_day(report: Json) -> dict[str, dict[int, Json]]:
    """An hour that the clocks repeat is given once, with the visits of both."""
    days: dict[str, dict[int, Json]] = {day["date"]: {} for day in report["days"]}
    for hour in report["hours"]:
        hours, clock = days[hour["start"][:10]], int(hour["start"][11:13])
        if (first := hours.get(clock)) and {first["data"], hour["data"]} != {"none"}:
            data = "full" if first["data"] == hour["data"] == "full" else "partial"
            hour = {"data": data, "visits": (first["visits"] or 0) + (hour["visits"] or 0)}
        hours[clock] = hour
    return days


def print_text(report: Json) -> None:
    print(heading(report))
    if report["visits"] is None:
        print("No data: no node reported to `nearfar serve` in that time.")
        return
    plural = "" if report["visits"] == 1 else "s"
    print(f"{report['visits']:,} visit{plural} in {duration(report['watched_s'])} of data.\n")
    _print_hours(report)
    zones = [zone | {"seconds": duration(zone["seconds"])} for zone in report["zones"]]
    for rows, columns in (
        (report["paths"], ("Path", "forward", "back")),
        (report["lines"], ("Line", "to its left", "to its right")),
        (zones, ("Zone", "entries", "time in it")),
    ):
        if rows:
            print()
            print_table("", columns, ([_printable(cell) for cell in row.values()] for row in rows))
    if speeds := report["speeds"]:
        print()
        _print_speeds(speeds)


def _printable(value: object) -> str:
    return "".join(filter(str.isprintable, str(value)))


def _visits(row: Json | None) -> str:
    if row is None or row["data"] == "none":
        return "" if row is None else "-"
    return f"{row['visits']}{'*' * (row['data'] == 'partial')}"


def _print_hours(report: Json) -> None:
    table = [["", "all", *map(str, range(24))]]
    for day, hours in zip(report["days"], hours_by_day(report).values(), strict=True):
        name = f"{date.fromisoformat(day['date']):%a %Y-%m-%d}"
        table.append([name, _visits(day), *(_visits(hours.get(clock)) for clock in range(24))])
    widths = [max(2, *map(len, column)) for column in zip(*table, strict=True)]
    print("Visits by day and hour (- no data; * part of the time, or of the nodes, is missing)")
    for row in table:
        print(" ".join(map(str.rjust, row, widths)).rstrip())


def _print_speeds(speeds: Json) -> None:
    rows = [
        (unit, *(f"{speeds[key] * factor:.{1 + (speeds['p50'] < 3)}f}" for key in _SPEEDS))
        for unit, factor in SPEED_UNITS.items()
    ]
    print_table("", ("Speed", *_SPEEDS.values()), rows)
    print()
    bins, width = speeds["bins"], speeds["bin_width"]
    first = next(index for index, count in enumerate(bins) if count)
    for index, count in enumerate(bins[first:], first):
        bar = "#" * -(-_BAR * count // max(bins))
        print(f"{f'from {index * width:g} m/s':>14} {count:>{len(str(max(bins)))}} {bar}".rstrip())
