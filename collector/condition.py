"""What is amiss on a live connection, in words and figures."""

import math
from collections import defaultdict

from collector.intake import Intake
from collector.track import Track
from pipeline import display
from pipeline.samples import BAD, CODE_MASK, FORCED, is_clamped
from pipeline.text import listed
from pipeline.times import SECOND

_SHOWN_FOR = 60 * SECOND  # a passing fault stays in view this long
_BEHIND = 30 * SECOND
_CLOCKS_AGREE = 2 * SECOND  # either clock may tell its time only to the second
_UNREACHABLE = (0x80310000, 0x808A0000, 0x80050000)  # BadNoCommunication, BadNotConnected, BadCommunicationError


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
        if found_fault := fault(intake, track, now):
            tags_by_fault[found_fault].append(track.point.tag)
    return found + [f"{listed(tags)}: {words}" for words, tags in list(tags_by_fault.items())[:5]]


def figures(intake: Intake, line: str) -> dict[str, float]:
    tracks = intake.feeds[line].tracks
    return {
        "clock_offset_s": round(intake.clock.offset / SECOND, 3),
        "device_clock_s": round(max((track.clock_error for track in tracks), key=abs) / SECOND, 1),
        "sampling_interval_s": max(track.sampling for track in tracks) / SECOND,
        "queue_size": min((track.queue_size for track in tracks if track.queue_size), default=0),
        "bad_tags": sum(bool(track.status & BAD) for track in tracks),
        "forced_tags": sum(track.status & CODE_MASK == FORCED for track in tracks),
        "clamped_tags": sum(bool(is_clamped(track.status)) for track in tracks),
    }


def fault(intake: Intake, track: Track, now: int) -> str:
    """Only faults of collection. Any other Bad status is stored, and is for the analyzer to judge."""
    if track.refusal:
        return track.refusal
    if track.status & CODE_MASK in _UNREACHABLE:
        return "the gateway cannot reach the field device. Check its power and its link"
    if track.heartbeat and not intake.beating(track.heartbeat, now):
        return f"the heartbeat {listed([track.heartbeat.point.address])} has stopped. Check the field device's link"
    if track.reports and math.isnan(track.value) and not track.status & BAD:
        return _no_number(track.elements)
    if _is_recent(track.misdated, now):
        return "time stamps far from the gateway's clock were replaced by arrival times. Set the field device's clock"
    if track.queue_too_short or _is_recent(track.overflowed, now):
        return "the server's queue overflows. Raise its limit on queue size, or lengthen sampling_interval"
    if _is_recent(track.redefined, now):
        return "the server says that its unit or range has changed. Check unit, scale and offset in the line file"
    error = track.clock_error
    span = display.duration(abs(round(error / SECOND)))
    if error > _CLOCKS_AGREE:
        return f"time stamps are {span} ahead of the gateway's clock. Set the field device's clock"
    if -error > _CLOCKS_AGREE + max(track.period, track.sampling):  # a value may wait for a poll
        return f"time stamps are {span} behind the gateway's clock. Set the field device's clock, or check its link"
    return ""


def _is_recent(moment: int | None, now: int) -> bool:
    return moment is not None and now - moment < _SHOWN_FOR


def _no_number(elements: int | None) -> str:
    if not elements:
        return "the value is not a number. Check the address"
    return (
        f"the value is an array of {elements}. End the address with the element to read, from [0] to [{elements - 1}]"
    )
