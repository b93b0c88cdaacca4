"""Talks to InfluxDB 1.12+ or 2.x, and turns their differing replies into one set of outcomes."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.domain.dialect import Dialect
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from historian.interface import HistorianError
from historian.settings import HistorianSettings
from pipeline.errors import InputError
from pipeline.times import SECOND

_BATCH = 5000  # points in one request, as InfluxDB's manual advises
_DIALECT = Dialect(header=True, annotations=["datatype"], date_time_format="RFC3339Nano")
_REMEDIES = {
    401: "Check [historian] token",
    403: "Give the token leave to read and write the buckets",
    404: "Check [historian] url, org and bucket, and that the bucket exists",
}

csv.field_size_limit(2**21)  # InfluxDB's strings reach a megabyte


class RefusalError(HistorianError):
    """InfluxDB answered with an error status."""

    def __init__(self, url: str, status: int, body: str) -> None:
        self.status, self.reason = status, _reason(body)
        # 1.x answers a query of a missing bucket with 500, and 2.x one of an unknown organisation with 400.
        unknown = status in (400, 500) and re.search("no database|not found", self.reason)
        remedy = _REMEDIES.get(404 if unknown else status)
        super().__init__(
            f"InfluxDB at {url} answered {status}: {self.reason[:300]}." + (f" {remedy}." if remedy else "")
        )


@dataclass(frozen=True)
class FluxTable:
    """Rows that share their columns, as text."""

    types: dict[str, str]
    columns: dict[str, tuple[str, ...]]


def blames_points(status: int, reason: str) -> bool:
    """Whether a write failed for what it held. After any other failure, such as a proxy's 400, no data is given up."""
    unparsable = status == 400 and "unable to parse" in reason
    return status == 413 or unparsable or (status in (400, 422) and "partial write" in reason)


def dropped_points(reason: str) -> int:
    """How many points a reply says were dropped while the rest were stored; 0 where the batch must be split to tell."""
    if "unable to parse" in reason:
        return 0  # 2.x then stores nothing, and 1.x does not count what it could not parse
    counts = re.findall(r"dropped=(\d+)", reason)
    return int(counts[-1]) if counts else 0


class InfluxServer:
    def __init__(self, settings: HistorianSettings) -> None:
        self.url = (settings.url or "").rstrip("/")
        self.last_refusal = ""
        token = settings.token.reveal() if settings.token else ""
        if not (token.isascii() and token.isprintable()):  # the HTTP library's complaint would quote it
            raise InputError("[historian] token holds a line break or a character outside ASCII. Give the token alone.")
        self._client = InfluxDBClient(
            self.url,
            token=token,
            org=settings.org,
            timeout=round(settings.timeout * 1000),
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
        )
        self._writer = self._client.write_api(SYNCHRONOUS)  # the default buffers in memory and hides every error
        self._reader = self._client.query_api()

    def write(self, bucket: str, points: Sequence[str]) -> int:
        """Returns how many points were refused for good; all the others are stored."""
        return sum(self._write_batch(bucket, points[at : at + _BATCH]) for at in range(0, len(points), _BATCH))

    def query(self, flux: str) -> list[FluxTable]:
        with self._errors():
            text = self._reader.query_raw(flux, dialect=_DIALECT).data.decode()
        blocks: list[list[list[str]]] = []
        for row in filter(None, csv.reader(io.StringIO(text, newline=""))):
            if row[0] == "#datatype":
                blocks.append([])
            elif not blocks:
                raise HistorianError(f"{self.url} did not answer as InfluxDB does. Check [historian] url.")
            blocks[-1].append(row)
        return [self._table(*block) for block in blocks if len(block) > 2]

    def call(self, method: str, path: str, query: dict[str, str] | None = None, body: object = None) -> Any:
        """A plain JSON request. The client's own bucket calls need organisations, which 1.x lacks."""
        with self._errors():
            reply = self._client.api_client.call_api(
                path,
                method,
                query_params=list((query or {}).items()),
                header_params={"Content-Type": "application/json"},
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            return json.loads(reply.data or "{}")

    def close(self) -> None:
        self._client.close()

    def _write_batch(self, bucket: str, points: Sequence[str]) -> int:
        try:
            with self._errors():
                self._writer.write(bucket, record="\n".join(points).encode())
        except RefusalError as refusal:
            if not blames_points(refusal.status, refusal.reason):
                raise
            self.last_refusal = refusal.reason[:300]
            if len(points) == 1:
                return 1
            # A partial write tells of one shard only, and the others may have failed. No shard splits an hour.
            dropped, half = dropped_points(refusal.reason), len(points) // 2
            pieces = _by_hour(points) if dropped else [points[:half], points[half:]]
            if dropped and len(pieces) == 1:
                return dropped
            return sum(self._write_batch(bucket, piece) for piece in pieces)
        return 0

    def _table(self, types: list[str], names: list[str], *rows: list[str]) -> FluxTable:
        if names[1:] == ["error", "reference"]:  # a query that fails part-way has already answered 200
            raise HistorianError(f"InfluxDB at {self.url} failed a query: {rows[0][1][:300]}.")
        if len(rows[-1]) != len(names):
            raise HistorianError(f"InfluxDB at {self.url} broke off its answer.")
        columns = zip(*rows, strict=True)
        return FluxTable(dict(zip(names, types, strict=True)), dict(zip(names, columns, strict=True)))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except ApiException as error:
            body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            if not error.status:  # how the client reports a failure of TLS
                raise HistorianError(f"InfluxDB at {self.url} cannot be reached: {error.reason}.") from None
            raise RefusalError(self.url, error.status, body or error.reason or "") from None
        except (HTTPError, OSError, ValueError) as error:
            cause = re.sub(r"^.*(\[Errno -?\d+\] |: )", "", str(getattr(error, "reason", None) or error))
            remedy = "Check that it runs, and [historian] url."
            raise HistorianError(f"InfluxDB at {self.url} cannot be reached: {cause.rstrip('.')}. {remedy}") from None


def _by_hour(points: Sequence[str]) -> list[Sequence[str]]:
    hours = defaultdict(list)
    for point in points:
        hours[int(point.rpartition(" ")[2]) // (3600 * SECOND)].append(point)
    return list(hours.values())


def _reason(body: str) -> str:
    try:
        reply = json.loads(body)
        body = str(reply.get("message") or reply.get("error") or body)
    except (ValueError, AttributeError):
        pass  # not InfluxDB's JSON: a proxy's page, or plain text
    return " ".join(body.split()).rstrip(".")
