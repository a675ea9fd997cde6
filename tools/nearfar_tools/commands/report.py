"""`nearfar report`: what happened at a site."""

import time
from typing import Annotated

from typer import Option

from nearfar_tools.options import AsJson, Plot, Site

_WHEN = "today, yesterday, a date or time in the site's zone, or 90m, 12h or 7d ago"


def report(
    site: Site,
    since: Annotated[
        str | None, Option(metavar="TIME", help=f"From {_WHEN}.  [default: the last 31 days]")
    ] = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Up to such a time, or to the end of such a day.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Count visits and sum up their speeds over a period.

    Gives visits by hour and day, counts by path, line and direction, the 85th percentile speed,
    and time in each zone. The picture adds where targets went. It works while the daemon runs.

    Example: nearfar report street --since yesterday --plot report.png
    """
    from nearfar.history.periods import usual_period
    from nearfar.outputs import period_report
    from nearfar.site.load import load_site
    from nearfar.store.catching_up import whole_history
    from nearfar_tools.console import print_json
    from nearfar_tools.jobs.report import print_text
    from nearfar_tools.jobs.times import dated, unix_time_s

    loaded = load_site(site)
    since, until = (text and dated(text, loaded.zone) for text in (since, until))
    start_s = None if since is None else unix_time_s(since, "--since", loaded.zone, _WHEN)
    end_s = None if until is None else unix_time_s(until, "--until", loaded.zone, _WHEN, True)
    with whole_history(loaded) as store:
        period = usual_period(start_s, end_s, store.history_span(), time.time(), loaded.zone)
        found = period_report.report(store, loaded, period, time.time())
    if plot is not None:
        from nearfar_tools.plots.report import draw_report
        from nearfar_tools.plots.saving import save_figure

        save_figure(draw_report(found, loaded), plot)
    if as_json:
        print_json({"format": 1} | found)
    else:
        print_text(found)
