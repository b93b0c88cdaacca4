"""Tells the terminal what the demo's historian holds, beside the simulator's truth."""

import time

from rich.console import Console
from rich.table import Table
from rich.text import Text

from historian.interface import Historian
from linewalker.runtime.settings import Settings
from pipeline import display, leak_words
from pipeline.line import Line
from pipeline.records import Assessment, Leak
from pipeline.times import SECOND
from simulator.simulation import TrueLeak, Truth

_PLACED_WITHIN = 0.03  # of the line's length
_SETTLES_WITHIN = 30 * SECOND  # after the alarm, in which the position may still be narrowed down
_ALARM_WITHIN = 120 * SECOND  # of data after the leak opened
_GIVE_UP_AFTER = 600.0  # [s], in case the data stops


class Story:
    def __init__(self, line: Line, historian: Historian) -> None:
        self.placed: bool | None = None  # None until the verdict
        self._line = line
        self._historian = historian
        self._terminal = Console(highlight=False, markup=False, soft_wrap=True)
        self._began = time.monotonic()
        self._told: set[str] = set()
        self._shown: Leak | None = None

    def begin(self, site: Settings) -> None:
        line, store = self._line, site.historian
        length = display.amount(line.length, line.units.position)
        self._terminal.print(f"Linewalker demo: {line.name}, {length}, {len(line.stations)} stations", style="bold")
        kind = f"InfluxDB at {store.url}, bucket {store.bucket}" if store.url else "embedded SQLite"
        self._terminal.print(f"  Historian  {kind}, line id {line.id}")
        if channels := [each.name for each in site.alerting.channels if each.covers(line.id)]:
            self._terminal.print(f"  Notifying  {', '.join(channels)}")

    def running(self, gateway_url: str, history: float, console_url: str, operator: str, password: str) -> None:
        self._terminal.print(f"  Gateway    simulated OPC UA server at {gateway_url}")
        self._terminal.print(f"  Console    {console_url}  (log in as {operator}, password {password})\n")
        self._say(
            "history",
            f"Stored {round(history / 60)} minutes of history. The analyzer starts; its first run compiles.",
        )

    def tell(self, simulated: Truth, once: bool) -> None:
        """Says whatever is new, and gives the verdict when it is due."""
        if self.placed is not None:
            return
        line = self._line
        # Read first, so that every leak revision up to its time is among those read next.
        assessment = next(iter(self._historian.latest(Assessment, [line.id])), None)
        leaks = self._historian.latest(Leak, [line.id])
        truth = next(iter(simulated.leaks), None)
        if assessment and assessment.sensitivity is not None:
            smallest = display.rate_and_share(line, assessment.sensitivity)
            self._say("ready", f"Ready. The line is {assessment.state}, and a leak of {smallest} would be caught.")
        if truth:
            self._say("leak", f"The simulator opens a leak at {display.chainage(line, truth.position)}.")
        if leaks:
            self._say("warning", "Leak warning.", "yellow")

        analysed = assessment.at if assessment and assessment.state else 0
        alarms = [leak for leak in leaks if leak.alarmed_at is not None]
        if alarms:
            self._judge(alarms, truth, analysed)
        elif (truth and analysed > truth.onset + _ALARM_WITHIN) or time.monotonic() - self._began > _GIVE_UP_AFTER:
            self._conclude(False, "The leak was not found.")
        if self.placed is not None and not once:
            self._terminal.print("The line runs on. Acknowledge the alarm in the console, and stop with Ctrl-C.")

    def _judge(self, alarms: list[Leak], truth: TrueLeak | None, analysed: int) -> None:
        """The verdict falls when the analyzer says it is sure, not when it happens to be right."""
        leak, tolerance = alarms[0], _PLACED_WITHIN * self._line.length
        assert leak.alarmed_at is not None
        if truth is None or leak.alarmed_at < truth.onset or len(alarms) > 1:
            self._conclude(False, "A false alarm was raised.")
            return
        low, high = leak.position_low, leak.position_high
        narrow = low is not None and high is not None and high - low <= 2 * tolerance
        settled = narrow or analysed > leak.alarmed_at + _SETTLES_WITHIN
        if self._shown is None or (settled and leak != self._shown):
            delay = display.duration((leak.alarmed_at - truth.onset) / SECOND)
            self._say("alarm", f"LEAK ALARM, {delay} after it opened.", "bold red")
            self._show(leak, truth)
        if settled and leak.position is None:
            self._conclude(False, "The leak was found, but not placed.")
        elif settled and leak.position is not None:
            error = abs(leak.position - truth.position)
            distance = display.amount(error, self._line.units.position, digits=2)
            share = display.number(100 * error / self._line.length, 2)
            outcome = "found and placed" if error <= tolerance else "found, but misplaced"
            self._conclude(error <= tolerance, f"The leak was {outcome}: {distance} off, {share}% of the length.")

    def _show(self, leak: Leak, truth: TrueLeak) -> None:
        line, self._shown = self._line, leak
        table = Table("", "Linewalker", "The simulator's truth")
        for row in (
            ("Where", display.position(line, leak.position), display.position(line, truth.position)),
            ("95% interval", display.interval(line, leak.position_low, leak.position_high), ""),
            ("How large", display.rate_and_share(line, leak.rate), display.rate_and_share(line, truth.rate)),
            ("Since", display.moment(leak.onset), display.moment(truth.onset)),
            ("Procedures", ", ".join(leak_words.procedure(finding.name) for finding in leak.findings), ""),
        ):
            table.add_row(*map(Text, row))
        self._terminal.print(table, soft_wrap=False)

    def _conclude(self, placed: bool, words: str) -> None:
        self.placed = placed
        self._say("verdict", words, "bold green" if placed else "bold red")

    def _say(self, topic: str, words: str, style: str | None = None) -> None:
        """Each topic once."""
        if topic not in self._told:
            self._told.add(topic)
            self._terminal.print(f"{time.monotonic() - self._began:3.0f} s  {words}", style=style)
