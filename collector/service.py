"""The collector: a thread for each gateway fills the spool, and the caller's thread empties it into the historian."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from collector.clock import Clock
from collector.forwarder import Forwarder
from collector.gateway import Gateway, open_source
from collector.points import assign_points
from collector.settings import CollectorSettings
from collector.spool import Spool
from historian.interface import Historian, HistorianError
from pipeline.line import Line
from pipeline.records import Health
from pipeline.times import SECOND

_STOP_WITHIN = 5.0  # [s]
_CLOCK_SKEW = 60 * SECOND  # a report from further ahead was made under a clock that was wrong


def run_collector(
    settings: CollectorSettings,
    lines: Sequence[Line],
    historian: Historian,
    state_dir: Path,
    stop: threading.Event,
    wall: Clock = time.time_ns,
) -> None:
    """Collects until `stop` is set. Bad settings raise InputError at once; later faults are reported and retried."""
    points = assign_points(settings, lines)
    sources = [(each, open_source(each, state_dir)) for each in settings.gateways if each.name in points]
    with closing(Spool(state_dir / "spool.sqlite", round(settings.spool_megabytes * 1e6))) as spool:
        gateways = [Gateway(each, points[each.name], source, spool, wall) for each, source in sources]
        reports = _last_reports(historian, lines, wall())
        stored = {(each.source, each.line): each.complete_until for each in reports if each.complete_until}
        for gateway in gateways:
            for report in reports:
                if report.source == gateway.name:
                    gateway.clock.recall(report.figures, report.at)
        forwarder = Forwarder(spool, historian, gateways, wall)
        ending = threading.Event()
        threads = [
            threading.Thread(target=gateway.run, args=(ending, stored), name=gateway.name, daemon=True)
            for gateway in gateways
        ]
        for thread in threads:
            thread.start()
        try:
            forwarder.run(stop)
        finally:
            ending.set()
            deadline = time.monotonic() + _STOP_WITHIN
            for thread in threads:
                thread.join(deadline - time.monotonic())
        forwarder.finish()


def _last_reports(historian: Historian, lines: Sequence[Line], now: int) -> list[Health]:
    """Oldest first. They let a collector that has lost its spool still account for the time that it was away."""
    try:
        reports = historian.latest(Health, [line.id for line in lines], now + _CLOCK_SKEW, service="collector")
    except HistorianError:
        return []
    return sorted(reports, key=lambda report: report.at)
