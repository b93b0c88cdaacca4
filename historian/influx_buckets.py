"""Makes the samples bucket, and holds it to the retention setting."""

import logging
from typing import Any
from urllib.parse import quote

from historian.flux_text import string
from historian.influx_server import InfluxServer, RefusalError
from historian.interface import HistorianError
from historian.settings import HistorianSettings

log = logging.getLogger(__name__)

_PATH = "/api/v2/buckets"


def prepare_buckets(server: InfluxServer, settings: HistorianSettings) -> None:
    """A token that may not manage buckets is enough, once an administrator has made them."""
    events = _find(server, settings, settings.bucket)
    if events and _retention(events):
        log.warning("The bucket %s has a retention period, so events and the journal will be lost.", settings.bucket)
    name = settings.expiring_bucket
    if name == settings.bucket:
        return
    seconds = round(settings.retention or 0)
    shard = 3600 if 0 < seconds < 2 * 86_400 else 86_400  # data expires a shard at a time
    rules = [{"type": "expire", "everySeconds": seconds, "shardGroupDurationSeconds": shard}]
    samples = _find(server, settings, name)
    try:
        if samples is None:
            body = {"name": name, "orgID": (events or {}).get("orgID", ""), "retentionRules": rules}
            server.call("POST", _PATH, body=body)
        elif seconds and _retention(samples) != seconds:
            server.call(
                "PATCH", f"{_PATH}/{quote(samples['id'], safe='')}", body={"name": name, "retentionRules": rules}
            )
    except RefusalError as refusal:
        if samples is None and not _readable(server, name):  # another service may have made it just now
            raise HistorianError(
                f"The bucket {name} is missing and cannot be made: {refusal.reason}. Make it, and let the token read "
                "and write it. On InfluxDB 1.x its name has the form database/policy."
            ) from None
        if samples:
            log.warning("The retention of the bucket %s was not changed: %s.", name, refusal.reason)


def _find(server: InfluxServer, settings: HistorianSettings, name: str) -> dict[str, Any] | None:
    try:
        buckets = server.call("GET", _PATH, {"name": name, "org": settings.org}).get("buckets") or []
    except RefusalError:
        return None
    return next((bucket for bucket in buckets if bucket["name"] == name), None)


def _retention(bucket: dict[str, Any]) -> int:
    return max((rule.get("everySeconds", 0) for rule in bucket.get("retentionRules") or []), default=0)


def _readable(server: InfluxServer, name: str) -> bool:
    try:
        server.query(f"from(bucket: {string(name)}) |> range(start: -1s) |> limit(n: 1)")
    except RefusalError:
        return False
    return True
