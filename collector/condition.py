"""What is amiss on a live connection, in words and figures."""

import math
from collections import defaultdict

from collector.intake import Intake
from collector.track import Track
from pipeline import display
from pipeline.samples import BAD, CODE_MASK, FORCED
from pipeline.text import listed
from pipeline.times import SECOND

_SHOWN_FOR = 60 * SECOND  # a passing fault stays in view this long
_BEHIND = 30 * SECOND


def clock_error(offset: float) -> str:
    return (
        f"the gateway's clock is {display.duration(abs(offset))} {'ahead of' if offset > 0 else 'behind'} "
        "this machine's. Set both by NTP, and have the gateway stamp in UTC"
    )


def problems(intake: Intake, line: str) -> list[str]:
    now = intake.clock.now()
    found = list(intake.warnings)
    if intake.clock.shift:
        found.append(f"time stamps are being corrected: {clock_error(intake.clock.offset / SECOND)}")
    if intake.clock.wall() - intake.heard_until > _BEHIND:
        found.append("the gateway's values are arriving too slowly. Check its load and the network")
    tags_by_fault: dict[str, list[str]] = defaultdict(list)
    for track in intake.feeds[line].tracks:
        if fault := _fault(intake, track, now):
            tags_by_fault[fault].append(track.point.tag)
    return found + [f"{listed(tags)}: {fault}" for fault, tags in list(tags_by_fault.items())[:5]]


def figures(intake: Intake, line: str) -> dict[str, float]:
    tracks = intake.feeds[line].tracks
    return {
        "clock_offset_s": round(intake.clock.offset / SECOND, 3),
        "sampling_interval_s": max(track.sampling for track in tracks) / SECOND,
        "queue_size": min((track.queue_size for track in tracks if track.queue_size), default=0),
        "bad_tags": sum(bool(track.status & BAD) for track in tracks),
        "forced_tags": sum(track.status & CODE_MASK == FORCED for track in tracks),
    }


def _fault(intake: Intake, track: Track, now: int) -> str:
    """Only faults of collection. A Bad status is stored, and is for the analyzer to judge."""
    if track.refusal:
        return track.refusal
    if track.heartbeat and not intake.beating(track.heartbeat, now):
        return f"the heartbeat {listed([track.heartbeat.point.address])} has stopped. Check the field device's link"
    if track.misdated is not None and now - track.misdated < _SHOWN_FOR:
        return "time stamps far from the gateway's clock were replaced by arrival times. Set the field device's clock"
    if track.queue_too_short or (track.overflowed is not None and now - track.overflowed < _SHOWN_FOR):
        return "the server's queue overflows. Raise its limit on queue size, or lengthen sampling_interval"
    if track.reports and math.isnan(track.value) and not track.status & BAD:
        return "the value is not a number. Check the address"
    return ""
