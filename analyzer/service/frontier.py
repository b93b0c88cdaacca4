"""How far a line's data is complete, by the word of its collectors.

The engine cannot take a sample that arrives after it has moved on. So a line waits for its slowest gateway, for as
long as an outage lasts, unless waiting would blind it to data that is arriving from elsewhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pipeline.records import Health
from pipeline.times import SECOND

CLOCK_SKEW = 60 * SECOND  # a report from further ahead of our clock than this is not believed
_QUIET = 5 * SECOND  # collectors report about once a second
_TRAILING = 30 * SECOND  # a gateway nearer to the present than this is keeping up, whatever problem it reports


@dataclass
class _Gateway:
    """The instants are on our clock."""

    heard_at: int
    looked_at: int  # when it last made headway, or we last looked for data that it holds up
    blocking_since: int | None = None
    left_behind: bool = False
    report: Health | None = None
    complete_until: int | None = None


class Frontier:
    def __init__(self, expected: Sequence[str], patience: int) -> None:
        """`expected` names the line's gateways. Without any, every collector that reports on the line counts."""
        self._expected = expected
        self._patience = patience
        self._gateways: dict[str, _Gateway] = {}

    @property
    def collected(self) -> bool:
        """Whether the line has a collector, heard from or not."""
        return bool(self._gateways)

    @property
    def furthest(self) -> int | None:
        return max((each.complete_until for each in self._gateways.values() if each.complete_until), default=None)

    def hear(self, reports: Sequence[Health], now: int) -> None:
        """Takes the newest heartbeat of each of the line's gateways."""
        for name in self._expected or [report.source for report in reports]:
            self._gateways.setdefault(name, _Gateway(now, now))
        for report in reports:
            gateway = self._gateways.get(report.source)
            if gateway is None or report == gateway.report:
                continue
            if gateway.report and _made_headway(gateway.report, report, now):
                gateway.looked_at, gateway.blocking_since, gateway.left_behind = now, None, False
            gateway.report, gateway.heard_at = report, now
            if report.complete_until is not None and report.complete_until <= now + CLOCK_SKEW:
                gateway.complete_until = report.complete_until
            else:
                gateway.complete_until = None

    def wait_afresh(self, now: int) -> None:
        """Time in which the historian could not be reached says nothing of the gateways."""
        for gateway in self._gateways.values():
            gateway.heard_at, gateway.looked_at, gateway.blocking_since = now, now, None

    def complete_until(self, cursor: int, now: int, has_samples_after: Callable[[int], bool]) -> int | None:
        """The instant up to which the line may be analysed, or None where no collector vouches for it."""
        followed = [gateway for gateway in self._gateways.values() if not gateway.left_behind]
        for gateway in followed:
            if abs(now - gateway.looked_at) < _QUIET:
                continue
            gateway.looked_at, promised = now, max(gateway.complete_until or cursor, cursor)
            overtaken = (self.furthest or promised) > promised
            absent = now - gateway.heard_at >= _QUIET or gateway.complete_until is None
            # The margin tells other data from the last samples that it stored and had not yet vouched for.
            if (overtaken or absent) and has_samples_after(promised + (0 if overtaken else self._patience)):
                gateway.blocking_since = gateway.blocking_since or now
                gateway.left_behind = now - gateway.blocking_since >= self._patience
            else:
                gateway.blocking_since = None
        return min((each.complete_until or cursor for each in followed if not each.left_behind), default=None)


def _made_headway(before: Health, after: Health, now: int) -> bool:
    """A gateway in trouble makes headway only by catching up, not by trailing the clock as it gives up on old data."""
    if after.complete_until is None or after.complete_until > now + CLOCK_SKEW:
        return False
    gained = after.complete_until - (before.complete_until or 0)
    trailing = after.problem and after.at - after.complete_until > _TRAILING
    return gained > (after.at - before.at + SECOND if trailing else 0)
