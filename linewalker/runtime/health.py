"""A process's health endpoint: the heartbeats that its services wrote, or tried to while the historian was down."""

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from historian.interface import Historian, HistorianError, R
from pipeline.records import Health, Record
from pipeline.samples import Samples

_SILENT_AFTER = 60.0  # [s]


class Heartbeats:
    """A historian that passes every call on, and notes the heartbeats of one service as they go by."""

    def __init__(self, service: str, historian: Historian, clock: Callable[[], float] = time.monotonic) -> None:
        self._service = service
        self._historian = historian
        self._clock = clock
        self._newest: dict[tuple[str, str], tuple[Health, float]] = {}
        self._store_problem = ""

    def write(self, records: Iterable[Record]) -> None:
        records = list(records)
        beats = [record for record in records if isinstance(record, Health)]
        for beat in beats:
            known = self._newest.get((beat.line, beat.source))
            # The collector also forwards the reports that it spooled in an outage.
            if known is None or beat.at >= known[0].at or self._clock() - known[1] > _SILENT_AFTER / 2:
                self._newest[beat.line, beat.source] = beat, self._clock()
        try:
            self._historian.write(records)
        except HistorianError as error:
            self._store_problem = str(error)
            raise
        if beats:
            self._store_problem = ""

    def reports(self) -> list[dict[str, Any]]:
        if not self._newest:
            return [{"service": self._service, "line": "", "source": "", "problem": "starting", "figures": {}}]
        return [
            {
                "service": self._service,
                "line": beat.line,
                "source": beat.source,
                "problem": "silent" if self._clock() - heard > _SILENT_AFTER else beat.problem or self._store_problem,
                "figures": beat.figures,
            }
            for beat, heard in list(self._newest.values())
        ]

    def write_samples(self, samples: Mapping[str, Samples]) -> int:
        return self._historian.write_samples(samples)

    def read_samples(self, spans: Mapping[str, tuple[int, int]]) -> dict[str, Samples]:
        return self._historian.read_samples(spans)

    def next_sample_time(self, line: str, start: int, stop: int) -> int | None:
        return self._historian.next_sample_time(line, start, stop)

    def read(self, kind: type[R], lines: Sequence[str], start: int, stop: int) -> list[R]:
        return self._historian.read(kind, lines, start, stop)

    def latest(self, kind: type[R], lines: Sequence[str], stop: int | None = None, **tags: str) -> list[R]:
        return self._historian.latest(kind, lines, stop, **tags)

    def damaged(self) -> list[str]:
        return self._historian.damaged()

    def check(self) -> None:
        self._historian.check()

    def close(self) -> None:
        """The historian belongs to whoever opened it."""


@contextmanager
def health_endpoint(host: str, port: int, services: Sequence[Heartbeats]) -> Iterator[str]:
    """Serves GET /health, and gives its URL. Raises OSError if the address cannot be had."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path.partition("?")[0] != "/health":
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            reports = [report for service in services for report in service.reports()]
            healthy = not any(report["problem"] for report in reports)
            body = json.dumps({"healthy": healthy, "reports": reports}).encode()
            self.send_response(HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """A probe every few seconds is no news."""

    with ThreadingHTTPServer((host, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="health", daemon=True).start()
        try:
            yield f"http://{host}:{server.server_port}/health"
        finally:
            server.shutdown()
