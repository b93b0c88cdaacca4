"""Runs any of the services in one process, a thread each, until it is told to stop or one of them fails."""

import errno
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from historian.interface import Historian
from historian.stores import open_historian
from linewalker.runtime.health import Heartbeats, health_endpoint
from linewalker.runtime.process import exit_on_fault, start_logging, stopped_by_signals
from linewalker.runtime.settings import Settings, read_settings
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.text import quoted

log = logging.getLogger(__name__)

ALL = ("collector", "analyzer", "alerting", "console")
_STOP_WITHIN = 20.0  # [s]; every service is safe against being cut off
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM, errno.EIO)  # not a wrong path


class Services:
    """Used in a `with` block, whose end stops them. Each imports only what it needs, in its own thread."""

    def __init__(
        self,
        names: Sequence[str],
        settings: Settings,
        lines: Sequence[Line],
        historian: Historian,
        stop: threading.Event,
    ) -> None:
        self.heartbeats = [Heartbeats(name, historian) for name in names]
        self._settings, self._lines, self._stop = settings, lines, stop
        self._failures: list[Exception] = []
        entries = {
            "collector": self._collect,
            "analyzer": self._analyze,
            "alerting": self._alert,
            "console": self._serve_console,
        }
        self._threads = [
            threading.Thread(target=self._run, args=(entries[name], watched), name=name, daemon=True)
            for name, watched in zip(names, self.heartbeats, strict=True)
        ]

    def __enter__(self) -> "Services":
        try:
            self._settings.state_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            text = f"{self._settings.state_dir}: cannot be made: {error.strerror}. Set state_dir to a writable folder."
            if error.errno not in _DISK_FAULTS:
                raise InputError(text) from None
            log.error("%s", text)  # each service works without it, and says so in its health
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        deadline = time.monotonic() + _STOP_WITHIN
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if self._failures:
            raise self._failures[0]

    def _run(self, entry: Callable[[Historian], None], historian: Historian) -> None:
        try:
            entry(historian)
        except Exception as error:
            self._failures.append(error)
        finally:
            self._stop.set()  # a process that lived on without one of its services would look well and not be

    def _collect(self, historian: Historian) -> None:
        from collector.service import run_collector

        run_collector(self._settings.collector, self._lines, historian, self._settings.state_dir, self._stop)

    def _analyze(self, historian: Historian) -> None:
        from analyzer.service.schedule import run_analyzer

        settings = self._settings
        run_analyzer(settings.analyzer, self._lines, historian, settings.state_dir, self._stop, self._gateways())

    def _alert(self, historian: Historian) -> None:
        from alerting.service import run_alerting

        run_alerting(self._settings.alerting, self._lines, historian, self._settings.state_dir, self._stop)

    def _serve_console(self, historian: Historian) -> None:
        from console.service import run_console

        settings = self._settings
        run_console(settings.console, settings.alerting, self._lines, historian, settings.state_dir, self._stop)

    def _gateways(self) -> dict[str, list[str]]:
        """The names of each line's gateways."""
        from collector.points import assign_points

        collector = self._settings.collector
        points = assign_points(collector, self._lines) if collector.gateways else {}
        served = {name: {point.line for point in own} for name, own in points.items()}
        return {line.id: [name for name in served if line.id in served[name]] for line in self._lines}


def serve(names: Sequence[str], config: Path, ids: Sequence[str] | None, health: str | None, usual_port: int) -> None:
    """The body of `run` and of each single service's command."""
    start_logging(logging.INFO)
    settings = read_settings(config)
    lines = settings.read_lines(ids)
    if names == ALL and not settings.collector.gateways:
        log.warning("No gateway is set, so only samples that are imported will be analysed.")
        names = ALL[1:]
    with stopped_by_signals() as stop, closing(open_historian(settings.historian)) as historian, ExitStack() as stack:
        services = Services(names, settings, lines, historian, stop)
        url = _open_health(stack, health, usual_port, services.heartbeats)
        log.info("Running %s for %s. Health is at %s", ", ".join(names), ", ".join(line.id for line in lines), url)
        with exit_on_fault(), services:
            while not stop.wait(0.2):  # Windows delivers Ctrl-C only between waits
                pass
    log.info("Stopped.")


def _open_health(stack: ExitStack, address: str | None, usual_port: int, heartbeats: Sequence[Heartbeats]) -> str:
    if address is None:
        try:
            return stack.enter_context(health_endpoint("127.0.0.1", usual_port, heartbeats))
        except OSError:  # a second copy on this machine, serving other lines
            return stack.enter_context(health_endpoint("127.0.0.1", 0, heartbeats))
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or len(port) > 5 or int(port) > 65535:
        raise InputError(f"--health: {quoted(address)} is not an address. Write PORT or HOST:PORT.")
    try:
        return stack.enter_context(health_endpoint(host or "127.0.0.1", int(port), heartbeats))
    except OSError as error:
        raise InputError(f"--health: cannot listen on {address}: {error.strerror}. Choose another.") from None
