"""`nearfar export`: a site's store to a file."""

import math
import sys
from datetime import UTC
from enum import StrEnum
from typing import Annotated

import typer

from nearfar_tools.console import open_output, progress
from nearfar_tools.options import Output, Site

_NOT_CSV = ("json", "kml", "kmz", "xml", "xls", "xlsx", "shp", "gpkg", "parquet", "gz", "zip")
_WHEN = "an ISO date (UTC unless it has an offset), Unix seconds, or 90s, 15m, 2h or 7d ago"


class What(StrEnum):
    tracks = "tracks"
    bits = "bits"
    visits = "visits"
    events = "events"


class Format(StrEnum):
    csv = "csv"
    geojson = "geojson"
    gpx = "gpx"


def export(
    site: Site,
    what: Annotated[What, typer.Option(help="Bits are the nodes' reports.")] = What.tracks,
    file_format: Annotated[
        Format | None,
        typer.Option("--format", help="The file's format.  [default: as -o is named, or csv]"),
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help=f"From {_WHEN}.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to such a time.")] = None,
    output: Output = None,
) -> None:
    """Write the stored tracks, bits, visits or events as CSV, GeoJSON or GPX.

    It works while the daemon runs, in bounded memory. GeoJSON and GPX need a site with latitude
    and longitude.

    Example: nearfar export yard --format gpx --since 2h -o yard.gpx
    """
    from nearfar.outputs import export as exporting
    from nearfar.site.load import load_site
    from nearfar_tools.jobs.times import unix_time_s

    start_s = -math.inf if since is None else unix_time_s(since, "--since", UTC, _WHEN)
    end_s = math.inf if until is None else unix_time_s(until, "--until", UTC, _WHEN)
    if start_s > end_s:
        raise typer.BadParameter("it is after --until.", param_hint="--since")
    suffix = output.suffix[1:].lower() if output else ""
    chosen = file_format or Format.__members__.get(suffix, Format.csv)
    if file_format is None and suffix in _NOT_CSV:
        cause = f"no format is called {suffix}. Name it .csv, .geojson or .gpx, or give --format."
        raise typer.BadParameter(cause, param_hint="-o")
    loaded = load_site(site)
    with open_output(output) as stream, progress("Exporting", 1, stream.isatty()) as advance:
        rows = exporting.export(loaded, stream, what.value, chosen.value, start_s, end_s, advance)
    if not rows:
        why = "in that time" if since or until else "yet: `nearfar serve` stores them"
        print(f"nearfar: warning: {loaded.store_path} has no {what} {why}.", file=sys.stderr)
