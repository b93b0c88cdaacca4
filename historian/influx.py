"""The InfluxDB historian: synchronous batched writes, and Flux reads."""

import logging
import threading
import time
from collections.abc import Iterable, Mapping, Sequence

from historian import flux_results, line_protocol, schema
from historian.damage import DAMAGE, DamageLog, sound_record
from historian.flux_text import select
from historian.influx_buckets import prepare_buckets
from historian.influx_server import FluxTable, InfluxServer
from historian.interface import HistorianError, R
from historian.schema import Row
from historian.settings import HistorianSettings
from pipeline.records import Record
from pipeline.samples import Samples
from pipeline.times import SECOND

log = logging.getLogger(__name__)

_SHARED_RANGE = 10 * SECOND  # lines whose spans differ by less are read as one range, and trimmed afterwards
_TORN_PAUSES = (0.0, 0.02, 0.2)  # [s]


class InfluxHistorian:
    def __init__(self, settings: HistorianSettings) -> None:
        self._settings = settings
        self._server = InfluxServer(settings)
        self._prepared = False
        self._preparing = threading.Lock()
        self._damage = DamageLog()

    def write_samples(self, samples: Mapping[str, Samples]) -> int:
        points = [point for line, block in samples.items() for point in line_protocol.sample_points(line, block)]
        return self._write_expiring(points)

    def read_samples(self, spans: Mapping[str, tuple[int, int]]) -> dict[str, Samples]:
        streams = [
            f"{select(self._settings.expiring_bucket, ['sample'], lines, start, stop)}"
            f' |> group(columns: ["_field"]) |> keep(columns: ["_time", "_field", "_value", "line", "tag"])'
            f' |> yield(name: "{number}")'
            for number, (lines, start, stop) in enumerate(_shared_ranges(spans))
        ]
        return flux_results.samples(self._query("\n".join(streams)) if streams else [], spans)

    def next_sample_time(self, line: str, start: int, stop: int) -> int | None:
        if start >= stop:
            return None
        found = select(self._settings.expiring_bucket, ["sample"], [line], start, stop)
        tables = self._query(f'{found} |> filter(fn: (r) => r._field == "status") |> first()')
        return min((int(flux_results.times(table).min()) for table in tables), default=None)

    def write(self, records: Iterable[Record]) -> None:
        lasting: list[str] = []
        expiring: list[str] = []
        for record in records:
            points = expiring if schema.MEASUREMENTS[type(record)].expires else lasting
            points += line_protocol.record_points(record)
        self._prepare()
        refused = self._server.write(self._settings.bucket, lasting)
        refusal = self._server.last_refusal
        self._write_expiring(expiring)
        if refused:  # an event or an operator's action is never given up quietly
            raise HistorianError(f"InfluxDB refused {refused} of {len(lasting)} points of events: {refusal}.")

    def read(self, kind: type[R], lines: Sequence[str], start: int, stop: int) -> list[R]:
        return self._records(kind, lines, start, stop, newest=False)

    def latest(self, kind: type[R], lines: Sequence[str], stop: int | None = None, **tags: str) -> list[R]:
        return self._records(kind, lines, 0, schema.LATEST_INSTANT if stop is None else stop, newest=True, **tags)

    def damaged(self) -> list[str]:
        return self._damage.names()

    def check(self) -> None:
        """Makes real calls, as InfluxDB answers a ping whatever the token."""
        self._prepared = False
        self._prepare()
        self._stamp_version()
        self.next_sample_time("-", 0, 1)

    def close(self) -> None:
        self._server.close()

    def _records(
        self, kind: type[R], lines: Sequence[str], start: int, stop: int, newest: bool, **tags: str
    ) -> list[R]:
        if not lines or start >= stop:
            return []
        measurement = schema.MEASUREMENTS[kind]
        bucket = self._settings.expiring_bucket if measurement.expires else self._settings.bucket
        names = [measurement.name, *(part.name for part in measurement.parts.values())]

        def fetch(lines: Sequence[str], start: int, stop: int, newest: bool) -> tuple[list[Row], list[Row]]:
            query = select(bucket, names, lines, start, stop, **tags) + (" |> last()" if newest else "")
            return flux_results.rows(self._query(f'{query} |> drop(columns: ["_start", "_stop"])'), measurement, newest)

        def key(row: Row) -> tuple[object, ...]:
            return tuple(row[name] for name in ("at", "line", *measurement.tags))

        rows, torn = fetch(lines, start, stop, newest)
        # A query is no snapshot. What it caught half written is read again at its own time, once the write has ended.
        for pause in _TORN_PAUSES:
            if not torn:
                break
            time.sleep(pause)
            wanted, instants = {key(row) for row in torn}, [row["at"] for row in torn]
            again = fetch(sorted({row["line"] for row in torn}), min(instants), max(instants) + 1, newest=False)
            mended, torn = ([row for row in each if key(row) in wanted] for each in again)
            rows += mended
        records = []
        for row in rows + torn:  # what is still not whole never will be: a part was refused
            try:
                records.append(sound_record(row, measurement))
            except DAMAGE:
                self._damage.note(measurement, row["line"], row["at"])
        return schema.in_order(records, measurement)

    def _query(self, query: str) -> list[FluxTable]:
        self._prepare()
        return self._server.query(query)

    def _write_expiring(self, points: list[str]) -> int:
        self._prepare()
        refused = self._server.write(self._settings.expiring_bucket, points)
        if refused:
            log.warning("InfluxDB refused %d of %d points: %s.", refused, len(points), self._server.last_refusal)
        return refused

    def _prepare(self) -> None:
        """Before the first use: refuses a newer schema, and sets up a new store."""
        with self._preparing:
            if self._prepared:
                return
            bucket = self._settings.bucket
            stamps = self._server.query(f"{select(bucket, ['schema'], None, 0, schema.LATEST_INSTANT)} |> max()")
            for table in stamps:
                schema.check_version(max(map(int, table.columns["_value"])), f"The bucket {bucket}")
            prepare_buckets(self._server, self._settings)
            if not stamps:
                self._stamp_version()
            self._prepared = True

    def _stamp_version(self) -> None:
        stamp = line_protocol.point("schema", {}, {"version": schema.VERSION}, time.time_ns())
        self._server.write(self._settings.bucket, [stamp])


def _shared_ranges(spans: Mapping[str, tuple[int, int]]) -> list[tuple[list[str], int, int]]:
    """Gathers lines with nearly the same span, as each range costs the server more than a few spare rows do."""
    groups: list[list[str]] = []
    for line in sorted((line for line, (start, stop) in spans.items() if start < stop), key=spans.__getitem__):
        if groups and all(abs(a - b) < _SHARED_RANGE for a, b in zip(spans[line], spans[groups[-1][0]], strict=True)):
            groups[-1].append(line)
        else:
            groups.append([line])
    return [(lines, spans[lines[0]][0], max(spans[line][1] for line in lines)) for lines in groups]
