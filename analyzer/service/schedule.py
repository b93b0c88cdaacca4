"""Runs the analyzer's cycle on a schedule, under a watchdog."""

import faulthandler
import logging
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from analyzer.service.cycle import Analyzer
from analyzer.service.settings import AnalyzerSettings
from historian.interface import Historian
from pipeline.line import Line


class HungError(Exception):
    """A cycle did not end. Its thread cannot be stopped, so the process must exit and be started again."""


def run_analyzer(
    settings: AnalyzerSettings,
    lines: Sequence[Line],
    historian: Historian,
    state_dir: Path,
    stop: threading.Event,
    gateways: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Analyses until `stop` is set. `gateways` names the gateways of each line, by its id."""
    analyzer = Analyzer(settings, lines, historian, state_dir, gateways)
    repeat(analyzer.cycle, settings, stop)
    analyzer.close()


def repeat(cycle: Callable[[], bool], settings: AnalyzerSettings, stop: threading.Event) -> None:
    """Calls `cycle` at each interval, and again at once while it returns True. Raises what it raises."""
    running = threading.Event()
    ended_at = time.monotonic()
    failures: list[Exception] = []

    def run() -> None:
        nonlocal ended_at
        running.set()
        try:
            more = True
            while more and not stop.is_set():
                more = cycle()
                ended_at = time.monotonic()
        except Exception as error:  # APScheduler would only log it
            failures.append(error)
        finally:
            running.clear()

    # It warns of each run that it leaves out during a long cycle, which is just what we want it to do.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(timezone=UTC)
    job = scheduler.add_job(
        run, "interval", seconds=settings.interval, next_run_time=datetime.now(UTC), misfire_grace_time=None
    )
    scheduler.start()
    try:
        while running.is_set() or not stop.is_set():
            time.sleep(0.05)
            idle = time.monotonic() - ended_at
            if failures:
                raise failures[0]
            if running.is_set() and idle > settings.watchdog + settings.interval:
                faulthandler.dump_traceback(sys.__stderr__ or sys.stderr)
                raise HungError(f"The analyzer has been in one cycle for {idle:.0f} s.")
            if not running.is_set() and idle > 2 * settings.interval + 1:
                job.modify(next_run_time=datetime.now(UTC))  # APScheduler sleeps out a step back of the wall clock
    finally:
        scheduler.shutdown(wait=False)
