"""Seeded random faults at a running site with a leak, and the count of what was lost.

The truth is the gateway's own list of what it served. Faults come in rounds of one to three at once. A clock is not
stepped while the collector is cut off: nobody can then date the gateway's history, and the product records a gap.
"""

import random
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from alerting.policy import GROUP_INTERVAL
from historian.schema import LATEST_INSTANT
from pipeline.records import Alarm, Gap, Leak
from pipeline.samples import Samples
from pipeline.times import SECOND, from_datetime, rfc3339
from tests.faults.site import LINE, POSITION, SERVICES, Site
from tests.servers import wait_for

_LENGTHS, _RESTS = (4.0, 15.0), (1.0, 8.0)  # [s] of a round, and between two
_GATEWAY_STEPS, _MACHINE_STEPS = (-9, -4, 4, 9), (-3600, -9, 9, 86_400)  # [s]
_HARMLESS_TO_DATING = ("a full disk", "a dead receiver")

Fault = Callable[[Site, random.Random], Callable[[], None]]  # breaks something, and returns what mends it


@dataclass
class Figures:
    faults: Counter[str] = field(default_factory=Counter)
    readings: int = 0
    lost: list[tuple[str, int]] = field(default_factory=list)
    doubled: list[tuple[str, int]] = field(default_factory=list)  # stored, though not served for that instant
    gaps: list[Gap] = field(default_factory=list)
    alarms: int = 0
    undelivered: list[tuple[str, str, str]] = field(default_factory=list)
    too_brief: int = 0  # not leaks; over within the minute after a message of their kind, which the policy keeps quiet
    messages: int = 0
    sent_again: int = 0  # under the same id, by which a receiver can drop them
    leaks: int = 0
    alarm_after: float | None = None  # [s] from the leak's onset, by the data's time
    paged_after: float | None = None  # [s], at the receiver
    position_error: float | None = None  # [m]


def _kill(name: str, site: Site, _: random.Random) -> Callable[[], None]:
    site.kill(name)
    return partial(site.start, name)


def _pause(name: str, site: Site, _: random.Random) -> Callable[[], None]:
    site.pause(name, True)
    return partial(site.pause, name, False)


def _kill_influx(site: Site, _: random.Random) -> Callable[[], None]:
    site.influx.process.kill()
    site.influx.process.wait()
    return site.influx.start


def _cut_link(site: Site, _: random.Random) -> Callable[[], None]:
    site.cable.cut()
    return site.cable.mend


def _fill_disk(site: Site, _: random.Random) -> Callable[[], None]:
    site.disk.fill()
    return site.disk.free


def _refuse_pages(site: Site, _: random.Random) -> Callable[[], None]:
    site.receiving = False
    return partial(setattr, site, "receiving", True)


def _step_gateway(site: Site, chance: random.Random) -> Callable[[], None]:
    site.step_gateway_clock(chance.choice(_GATEWAY_STEPS))
    return partial(site.step_gateway_clock, 0)


def _step_machine(site: Site, chance: random.Random) -> Callable[[], None]:
    site.clock_error[0] = chance.choice(_MACHINE_STEPS) * SECOND
    return partial(site.clock_error.__setitem__, 0, 0)


FAULTS: dict[str, Fault] = {
    **{f"kill {name}": partial(_kill, name) for name in SERVICES},
    **{f"pause {name}": partial(_pause, name) for name in (*SERVICES, "InfluxDB")},
    "kill InfluxDB": _kill_influx,
    "a cut link": _cut_link,
    "a full disk": _fill_disk,
    "a dead receiver": _refuse_pages,
    "step the gateway's clock": _step_gateway,
    "step the machine's clock": _step_machine,
}


def run_trial(site: Site, rounds: int, seed: int, tell: Callable[[str], None] = print) -> Figures:
    """The leak opens as the middle round begins, with the receiver dead."""
    chance, figures, began = random.Random(seed), Figures(), time.monotonic()
    for number, names in zip(range(rounds), _rounds(random.Random(seed)), strict=False):
        stepping = any(name.startswith("step") for name in names)
        if stepping:
            site.wait_until_level("collect")
        if number == rounds // 2:
            site.open_leak(after=2)
            names = list(dict.fromkeys([*names, "a dead receiver"]))
        length = chance.uniform(*_LENGTHS)
        tell(f"{rfc3339(time.time_ns())} ({time.monotonic() - began:4.0f} s): {', '.join(names)}, for {length:.0f} s")
        with ExitStack() as mending:
            for name in names:
                mending.callback(FAULTS[name](site, chance))
                time.sleep(chance.random())
            time.sleep(length)
        figures.faults.update(names)
        time.sleep(chance.uniform(*_RESTS))
        if stepping:  # until no stamp in the gateway's history lies ahead
            site.wait_until_level("collect", time.time_ns() + max(_GATEWAY_STEPS) * SECOND)
    with suppress(AssertionError):  # the figures say so
        wait_for(lambda: _leak_pages(site), "the leak's page", 300)
    end = time.time_ns()
    for name in SERVICES:
        site.wait_until_level(name, end)
    _count_readings(site, end, figures)
    _count_alarms(site, figures)
    return figures


def _rounds(chance: random.Random) -> Iterator[list[str]]:
    """Every fault comes once before any comes again."""
    while True:
        waiting = chance.sample(list(FAULTS), len(FAULTS))
        while waiting:
            names, most = [waiting.pop()], chance.choice((1, 2, 3, 3))
            for name in list(waiting):
                if len(names) < most and all(_go_together(name, other) for other in names):
                    names.append(name)
                    waiting.remove(name)
            yield names


def _go_together(*names: str) -> bool:
    if any(name.startswith("step") for name in names):
        return any(name in _HARMLESS_TO_DATING for name in names)
    return len({name.split()[-1] for name in names}) == len(names)  # one fault to a process


def _by_tag(samples: Samples, after: int, until: int) -> dict[str, dict[int, float]]:
    found: dict[str, dict[int, float]] = {tag: {} for tag in LINE.tags}
    for tag, at, value in zip(samples.tag.tolist(), samples.time.tolist(), samples.value.tolist(), strict=True):
        if after < at <= until:
            found[samples.tags[tag]][at] = value
    return found


def _count_readings(site: Site, end: int, figures: Figures) -> None:
    """A server does not report a value that equals the one before, and the collector holds it."""
    stored = site.historian.read_samples({LINE.id: (site.begun + 1, LATEST_INSTANT)})[LINE.id]
    stored = stored[stored.status == 0]
    now = time.time_ns()
    truth = _by_tag(Samples.merge(list(site.gateway.served)), site.begun, now)
    measured, held = (_by_tag(stored[stored.held == each], site.begun, LATEST_INSTANT) for each in (False, True))
    for tag, served in truth.items():
        times = sorted(served)
        for before, at in zip([None, *times], times, strict=False):
            if at <= end:
                figures.readings += 1
                if served[at] not in (measured[tag].get(at), served.get(before)):
                    figures.lost.append((tag, at))
        wrong = [at for at, value in measured[tag].items() if served.get(at) != value]
        wrong += [at for at, value in held[tag].items() if served[times[bisect_right(times, at) - 1]] != value]
        figures.doubled += [(tag, at) for at in wrong if not end < at <= now]
    figures.gaps = site.historian.read(Gap, [LINE.id], 0, LATEST_INSTANT)


def _leak_pages(site: Site) -> list:
    time.sleep(0.5)
    taken = [each for each in site.receiver.requests if each.status < 300 and each.body["severity"] == "alarm"]
    return [each for each in taken if any(alarm["kind"] == "leak" for alarm in each.body["alarms"])]


def _count_alarms(site: Site, figures: Figures) -> None:
    stored = site.historian.read(Alarm, [LINE.id], 0, LATEST_INSTANT)
    raised = {(each.id, each.level, rfc3339(each.since)) for each in stored if each.state == "unacknowledged"}

    def undelivered() -> set[tuple[str, str, str]]:
        told = (alarm for body in site.receiver.bodies for alarm in body["alarms"])
        return raised - {(alarm["id"], alarm["level"], alarm["since"]) for alarm in told}

    def too_brief() -> set[tuple[str, str, str]]:
        made = [(body["alarms"][0]["kind"], datetime.fromisoformat(body["made_at"])) for body in site.receiver.bodies]
        return undelivered() & {
            (each.id, each.level, rfc3339(each.since))
            for each in stored
            for kind, at in made
            if each.kind == kind != "leak" and not each.active
            if 0 < each.at - from_datetime(at) <= GROUP_INTERVAL * SECOND
        }

    with suppress(AssertionError):
        wait_for(lambda: undelivered() == too_brief(), "the last messages", 90)
    figures.alarms, figures.too_brief = len(raised), len(too_brief())
    figures.undelivered = sorted(undelivered() - too_brief())
    ids = [body["id"] for body in site.receiver.bodies]
    figures.messages, figures.sent_again = len(set(ids)), len(ids) - len(set(ids))

    leaks = [leak for leak in site.historian.latest(Leak, [LINE.id]) if leak.alarmed_at]
    figures.leaks, (truth,) = len(leaks), site.simulation.truth.leaks
    if leaks:
        figures.alarm_after = (min(leak.alarmed_at for leak in leaks) - truth.onset) / SECOND
        figures.position_error = None if leaks[0].position is None else leaks[0].position - POSITION
    if pages := _leak_pages(site):
        figures.paged_after = (time.time_ns() - truth.onset) / SECOND - (time.monotonic() - pages[0].at)
