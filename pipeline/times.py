"""Instants are integer nanoseconds since 1970 in UTC, as InfluxDB stores them."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def after(instant: int, seconds: float) -> int:
    return instant + round(seconds * SECOND)


def from_datetime(moment: datetime) -> int:
    """The instant of a timezone-aware datetime."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant // 1000)


def rfc3339(instant: int) -> str:
    """UTC, with a fraction of a second only where there is one."""
    return to_datetime(instant).isoformat().replace("+00:00", "Z")
