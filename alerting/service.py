"""The alerting service: follows the historian, stores the alarms' states, and fills and empties the outbox."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from alerting import incidents, wording
from alerting.annotations import Annotator
from alerting.channels import make_sender
from alerting.courier import Courier
from alerting.messages import Message, compose
from alerting.outbox import Outbox
from alerting.policy import decide, is_for
from alerting.settings import AlertingSettings
from alerting.watch import Watch
from historian.interface import Historian, HistorianError
from pipeline.line import Line
from pipeline.records import Alarm, Health
from pipeline.text import printable
from pipeline.times import SECOND

GLANCE_EVERY = 0.3  # [s] between looks for a new leak
STEP_EVERY = 3.0  # [s] between reads of everything else
HEARTBEAT_EVERY = 10 * SECOND

log = logging.getLogger(__name__)


def run_alerting(
    settings: AlertingSettings, lines: Sequence[Line], historian: Historian, state_dir: Path, stop: threading.Event
) -> None:
    """Runs until `stop` is set. What is undelivered then stays in the outbox."""
    service = Alerting(settings, lines, historian, state_dir, time.time_ns)
    done = threading.Event()

    def keep_glancing() -> None:
        while not done.wait(GLANCE_EVERY):
            service.glance()

    jobs: list[Callable[[], None]] = [keep_glancing, *(partial(courier.run, done) for courier in service.couriers)]
    if service.annotator:
        jobs.append(partial(service.annotator.run, done, time.time_ns))
    threads = [threading.Thread(target=job, name="alerting", daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        while not stop.is_set():
            if not all(thread.is_alive() for thread in threads):
                raise RuntimeError("A thread of the alerting service has died.")
            service.step()
            stop.wait(STEP_EVERY)
    finally:
        done.set()
        deadline = time.monotonic() + 3  # a hung receiver does not hold up a shutdown
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))


class Alerting:
    def __init__(
        self,
        settings: AlertingSettings,
        lines: Sequence[Line],
        historian: Historian,
        state_dir: Path,
        clock: Callable[[], int],
    ) -> None:
        self._settings = settings
        self._historian = historian
        self._clock = clock
        self._lock = threading.Lock()
        self._channels = settings.channels if settings.via == "direct" else ()
        self.watch = Watch(settings, lines, historian, clock())
        self.outbox = Outbox(state_dir / "outbox.json")
        self.couriers = [
            Courier(each.name, make_sender(settings, each), self.outbox, recipients=each.recipients)
            for each in self._channels
        ]
        self.annotator = Annotator(settings.annotations, self.watch, historian) if settings.annotations else None
        self._unstored: list[Alarm] = []
        self._beat_at = 0
        for name in sorted(self.outbox.channels() - {each.name for each in self._channels}):
            log.warning("The outbox keeps messages for the channel %s, which is no longer set.", name)

    def step(self) -> None:
        """One pass. Messages are queued before anything is written, so a failing historian cannot hold them back."""
        self.watch.read_all(self._clock())
        self._update()
        self._store(self._clock())

    def glance(self) -> None:
        """Looks for a leak alone. It runs beside `step`, whose reads take long on a large site."""
        if self.watch.read_leaks(self._clock()):
            self._update()

    def _update(self) -> None:
        with self._lock:
            now = self._clock()
            changed = self.watch.derive(now)
            self._unstored += changed
            if self._channels:
                self._queue(now)
        for alarm in changed:
            log.info("%s: %s %s", alarm.line, wording.name(alarm), printable(f"{alarm.id}, {wording.standing(alarm)}"))

    def _queue(self, now: int) -> None:
        alarms = [alarm for line in self.watch.alarms.values() for alarm in line.values()]
        groups, told = decide(alarms, self.outbox.told, self._settings, now)
        if not groups:
            return
        write = partial(compose, facts=self.watch.facts, console_url=self._settings.console_url, now=now)
        messages: list[tuple[str, Message]] = []
        for channel in self._channels:
            if channel.kind == "pagerduty":
                for key, notices in incidents.events(channel, chain(*groups), alarms, self.outbox.told, told):
                    messages.append((channel.name, replace(write(notices), topic=key, dedup_key=key)))
            else:
                heard = ([notice for notice in group if is_for(channel, notice)] for group in groups)
                messages += [(channel.name, write(notices)) for notices in heard if notices]
        self.outbox.add(messages, told)
        for courier in self.couriers:
            courier.wake.set()

    def _store(self, now: int) -> None:
        beat = not 0 <= now - self._beat_at < HEARTBEAT_EVERY
        if beat and self.outbox.problem:
            self.outbox.save()
        if not (beat or self._unstored) or self.watch.unreadable:
            return
        alarms = list(self._unstored)
        try:
            self._historian.write([*alarms, *self._health(now)])
        except HistorianError as error:
            if beat:
                log.warning("Alarm states are not stored, and will be retried. %s", error)
        else:
            with self._lock:
                del self._unstored[: len(alarms)]
        self._beat_at = now if beat else self._beat_at

    def _health(self, now: int) -> list[Health]:
        damaged = self._historian.damaged()
        damage = f"The historian is damaged: {damaged[0]} is left out. Run `linewalker check`." if damaged else ""
        problem = f"{self.outbox.problem} {damage}".strip()
        health = []
        for line in self.watch.facts:
            health.append(Health(line, now, "alerting", problem=problem))
            for channel, courier in zip(self._channels, self.couriers, strict=True):
                if channel.covers(line):
                    waiting = {"outbox_messages": float(len(self.outbox.pending(channel.name)))}
                    health.append(Health(line, now, "alerting", channel.name, courier.problem, figures=waiting))
            if self.annotator:
                health.append(Health(line, now, "alerting", "grafana annotations", self.annotator.problem))
        return health
