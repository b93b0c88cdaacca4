"""Keeps the heartbeat going while the engine is compiled, which on a slow machine outlasts `analyzer_silent_after`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from numba.core.event import Event, Listener

from analyzer.service.frontier import CLOCK_SKEW
from historian.interface import Historian, HistorianError
from pipeline.records import Health
from pipeline.times import SECOND

COMPILING = "Compiling the analysis, as it must once after an installation or upgrade."
_BEAT_EVERY = 10 * SECOND


class CompilingHeartbeat(Listener):
    """Beats as each function is compiled, and not on a timer, so that a cycle that hangs still falls silent."""

    def __init__(self, lines: Sequence[str], historian: Historian, clock: Callable[[], int]) -> None:
        self._lines, self._historian, self._clock = lines, historian, clock
        self._beat_at = 0
        self.standing = False  # its beats are the newest, until the cycle's own replace them

    def on_start(self, event: Event) -> None:
        now = self._clock()
        if abs(now - self._beat_at) < _BEAT_EVERY:
            return
        self._beat_at, self.standing = now, True
        with suppress(HistorianError):  # the cycle meets it too, and reports it
            stored = self._historian.latest(Health, self._lines, now + CLOCK_SKEW, service="analyzer")
            last = {line: Health(line, now, "analyzer") for line in self._lines} | {beat.line: beat for beat in stored}
            self._historian.write([_carried_on(beat, now) for beat in last.values()])

    def on_end(self, event: Event) -> None:
        self.on_start(event)


def _carried_on(beat: Health, now: int) -> Health:
    """The watermark stays where it was, so the ages grow."""
    ages = {name: age + (now - beat.at) / SECOND for name, age in beat.figures.items()}
    return replace(beat, at=now, problem=COMPILING, figures=ages)
