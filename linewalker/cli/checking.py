"""Tries every part of a site's set-up. One failure does not stop the other checks."""

import math
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

from rich.console import Console
from rich.text import Text

from alerting.channels import check_channel
from alerting.senders.attempt import DeliveryError
from alerting.settings import Email
from alerting.watch import Watch
from analyzer.instruments.setup.offline import glance, go_through
from collector.condition import clock_error
from collector.files.options import ReadOptions
from collector.files.recording import Recording
from collector.gateway import open_source
from collector.link import LinkError, Reading
from collector.opcua.session import status_name
from collector.points import Point, assign_points
from collector.settings import GatewaySettings
from collector.source import Probe, Survey
from historian.interface import HistorianError
from historian.stores import open_historian
from linewalker.runtime.settings import Settings, read_settings
from linewalker.starter.unedited import unedited
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Instrument, Line
from pipeline.line_file import read_line
from pipeline.reading import read_text
from pipeline.records import Trial
from pipeline.samples import BAD, CODE_MASK, FORCED, UNCERTAIN, is_clamped
from pipeline.text import listed, printable
from pipeline.times import SECOND

Level = Literal["ok", "warn", "FAIL"]
_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "bold red"}
_CLOCKS_AGREE = 1.5  # [s]; some servers tell their time only to the second


class Outcome(NamedTuple):
    level: Level
    subject: str
    text: str  # of a warning or failure, with the remedy


def check_site(
    config: Path,
    ids: Sequence[str] | None,
    send: bool,
    recordings: Sequence[Path] = (),
    options: ReadOptions | None = None,
) -> bool:
    """Prints each outcome as it comes. True if nothing failed; a bad file raises InputError."""
    settings = read_settings(config)
    lines = settings.read_lines(ids)
    if recordings and len(lines) > 1:
        raise InputError(f"A recording is of one line. Choose it with --line: {listed(line.id for line in lines)}.")
    points = assign_points(settings.collector, lines) if settings.collector.gateways else {}
    console, counts = Console(soft_wrap=True), Counter[Level]()
    for level, subject, text in chain(
        _files(config, settings, lines),
        _recording(lines[0], recordings, options) if recordings else (),
        _gateways(settings, lines, points),
        _historian(settings, lines),
        _channels(settings, lines, send),
    ):
        counts[level] += 1
        console.print(Text.assemble((f"{level:6}", _COLOURS[level]), printable(f"{subject}: {text.rstrip('.')}.")))
    print(f"\nPassed: {counts['ok']}. Warnings: {counts['warn']}. Failed: {counts['FAIL']}.")
    return not counts["FAIL"]


def _files(config: Path, settings: Settings, lines: Sequence[Line]) -> Iterator[Outcome]:
    yield Outcome("ok", "settings", str(config))
    for line in lines:
        length = display.amount(line.length, line.units.position)
        yield Outcome("ok", f"line {line.id}", f"{length}, {len(line.stations)} stations, {len(line.tags)} tags")
    for path in settings.lines:
        if (line := read_line(path)) in lines and (left := unedited(read_text(path), line)):
            text = (
                f"{path} still has the examples that `linewalker init` wrote: {listed(left, 12)}. "
                "Give the line's own values, and remove the word EDIT from any that is right"
            )
            yield Outcome("warn", f"line {line.id}", text)
    try:
        settings.state_dir.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=settings.state_dir, buffering=0) as file:
            file.write(b"a full disk still takes an empty file")
        yield Outcome("ok", "state folder", str(settings.state_dir))
    except OSError as error:
        text = f"{settings.state_dir}: {error.strerror}. Set state_dir to a folder with room, that this user may write"
        yield Outcome("FAIL", "state folder", text)


def _gateways(settings: Settings, lines: Sequence[Line], points: dict[str, tuple[Point, ...]]) -> Iterator[Outcome]:
    if not settings.collector.gateways:
        yield Outcome("warn", "gateways", "none is set, so nothing is collected. Add [[collector.gateway]]")
    instruments = {(line.id, each.tag): each for line in lines for each in line.instruments}
    readings: dict[tuple[str, str], Reading] = {}
    for gateway in (each for each in settings.collector.gateways if each.name in points):
        subject = f"gateway {gateway.name}"
        try:
            survey = open_source(gateway, settings.state_dir).survey(points[gateway.name])
        except (LinkError, InputError) as error:
            yield Outcome("FAIL", subject, str(error))
            continue
        yield Outcome("ok", subject, f"{gateway.endpoint}, {survey.link}")
        yield from (Outcome("warn", subject, warning) for warning in survey.warnings)
        yield _clock(gateway, survey)
        for point, probe in zip(points[gateway.name], survey.probes, strict=True):
            readings[point.line, point.tag] = probe.reading
            yield _tag(point, probe, instruments.get((point.line, point.tag)), gateway, survey.clock_offset or 0)
    for line in lines:
        yield from _live_values(line, readings)


def _clock(gateway: GatewaySettings, survey: Survey) -> Outcome:
    subject, offset = f"clock of {gateway.name}", survey.clock_offset
    if offset is None:
        return Outcome("warn", subject, "the gateway does not tell its time. See that it is set by NTP")
    if abs(offset) <= _CLOCKS_AGREE:
        return Outcome("ok", subject, f"{offset:+z.2f} s from this machine's")
    return Outcome("FAIL" if abs(offset) > gateway.clock_tolerance else "warn", subject, clock_error(offset))


def _tag(
    point: Point, probe: Probe, instrument: Instrument | None, gateway: GatewaySettings, clock_offset: float
) -> Outcome:
    subject = f"tag {point.tag} of {point.line}" if point.line else f"heartbeat {point.address}"
    value, status, stamp = probe.reading
    if probe.problem:
        return Outcome("FAIL", subject, ("" if point.address == point.tag else f"{point.address}: ") + probe.problem)
    if status & BAD:
        return Outcome("FAIL", subject, f"its status is {status_name(status)}. Check the instrument and its link")
    if math.isnan(value):
        return Outcome("FAIL", subject, probe.fault or "the value is not a number. Check the address")
    shown = _shown(value, instrument)
    if is_clamped(status):
        return Outcome(
            "warn", subject, f"{shown} is clamped at a limit, so it is not used. Check the instrument's range"
        )
    if status & CODE_MASK == FORCED:
        return Outcome("warn", subject, f"{shown} is forced by hand, so it is not used. Remove the override")
    if status & UNCERTAIN:
        return Outcome("warn", subject, f"{shown} is {status_name(status)}. Check the instrument")
    if stamp is None:
        return Outcome("warn", subject, f"{shown} has no source time, so arrival times are used. Have it stamped")
    ahead = (stamp - time.time_ns()) / SECOND - clock_offset  # an old stamp only means a steady value
    if ahead > gateway.clock_tolerance:
        text = f"{shown} is stamped {display.duration(ahead)} ahead of the gateway. Set the field device's clock"
        return Outcome("warn", subject, text)
    return Outcome("warn", subject, f"{shown}, but {probe.fault}") if probe.fault else Outcome("ok", subject, shown)


def _shown(value: float, instrument: Instrument | None) -> str:
    if instrument and instrument.scaled_to:
        scaled = round(instrument.scaled_to.from_si(instrument.unit.to_si(value)), 10)
        return f"{scaled:z.7g} {instrument.scaled_to.name} (the tag reads {value:.7g})"
    return f"{value:.7g} {instrument.unit.name if instrument else ''}".strip()


def _live_values(line: Line, readings: dict[tuple[str, str], Reading]) -> Iterator[Outcome]:
    """Only warnings, as the line may be in the middle of a move."""
    own = [readings.get((line.id, tag)) for tag in line.tags]
    values = [each.value if each and not each.status & BAD else math.nan for each in own]
    yield from (Outcome("warn", f"set-up of {line.id}", each.problem) for each in glance(line, values))


def _recording(line: Line, paths: Sequence[Path], options: ReadOptions | None) -> Iterator[Outcome]:
    subject = f"set-up of {line.id}"
    with Recording(paths, line, options) as recording:
        checks = go_through(line, recording)
    yield from (Outcome("FAIL" if each.blocks else "warn", subject, each.problem) for each in checks.standing)
    if checks.blocking and not any(each.blocks for each in checks.standing):
        yield Outcome(
            "warn", subject, "something does not fit, but the recording is too short to say. Give a longer one"
        )
    elif not checks.standing:
        yield Outcome("ok", subject, f"nothing in {recording.place} contradicts the line file")
    yield from (
        Outcome("warn", subject, f"{each} Give a recording of steady flow and a pump move") for each in checks.untested
    )


def _historian(settings: Settings, lines: Sequence[Line]) -> Iterator[Outcome]:
    try:
        with closing(open_historian(settings.historian)) as historian:
            historian.check()
            watch = Watch(settings.alerting, lines, historian, time.time_ns())
            watch.read_all(time.time_ns())  # all that the alerting service reads
            damaged = historian.damaged()
        if watch.unreadable:
            raise HistorianError(watch.unreadable)
    except (HistorianError, InputError) as error:
        yield Outcome("FAIL", "historian", str(error))
    else:
        yield Outcome("ok", "historian", settings.historian.url or str(settings.historian.path))
        for name in damaged:
            yield Outcome("FAIL", "historian", f"{name} is damaged, and is left out. Restore it, or delete it")


def _channels(settings: Settings, lines: Sequence[Line], send: bool) -> Iterator[Outcome]:
    alerting = settings.alerting
    if not alerting.channels:
        yield Outcome("warn", "channels", "none is set, so nobody is told of an alarm. Add [[alerting.channel]]")
    elif alerting.via == "grafana" and send:
        yield _trial_through_grafana(settings, lines[0])
        return
    for channel in alerting.channels:
        subject = f"channel {channel.name}"
        if isinstance(channel, Email) and not alerting.smtp:
            yield Outcome("warn", subject, "there is no [alerting.smtp], so Grafana needs a mail server of its own")
            continue
        try:
            check_channel(alerting, channel, send)
        except (InputError, DeliveryError) as error:
            yield Outcome("FAIL", subject, str(error))
        else:
            yield Outcome("ok", subject, "a test message was taken" if send else "well formed; --send tries it")


def _trial_through_grafana(settings: Settings, line: Line) -> Outcome:
    """A message sent from here would prove nothing of Grafana's secrets, mail server, rules or routing."""
    try:
        with closing(open_historian(settings.historian)) as historian:
            historian.write([Trial(line.id, time.time_ns())])
    except (HistorianError, InputError) as error:
        return Outcome("FAIL", "channels", f"Grafana cannot be asked for a test message. {error}")
    text = "Grafana has been asked to send each a test message. Only you can see whether it arrives within a minute"
    return Outcome("warn", "channels", text)
