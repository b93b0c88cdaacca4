"""Each instrument's status. Suspect and missing heal by themselves; failed is cleared only by an operator."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.instruments.cycles import AT_LIMIT, BAD_QUALITY, HAND_FORCED
from analyzer.instruments.reporting import AT_REST
from analyzer.kernels.compiled import Table, allocating_kernel
from pipeline.line import Line
from pipeline.records import InstrumentChange, Status
from pipeline.times import SECOND
from pipeline.units import Floats

_NOISY_AFTER = 45.0  # [s]
_QUIET_TIME = 1800.0  # [s] before a suspect step is forgotten
# Steps, in Pa and as a share of nominal flow. One that does not fail its instrument is corrected for. A pig's drop
# varies by up to 20 kPa as it goes, which the gauge behind it shows as a step.
_SUSPECT_STEP = {"pressure": 2e3, "flow": 0.004}
_FAILING_STEP = {"pressure": 20e3, "flow": 0.008}
_SILENT = {
    BAD_QUALITY: "The gateway marks its readings as bad or uncertain.",
    HAND_FORCED: "Its value has been forced by hand.",
    AT_LIMIT: "The gateway marks its readings as clamped at a limit of its range.",
}

Judgement = tuple[Status, str]


class Validation:
    def __init__(self, line: Line, step: float, readings: Table) -> None:
        self._line, self._step, self._readings = line, step, readings
        self.current: dict[int, InstrumentChange] = {}  # by instrument, for those that are not good
        self._doubts: dict[tuple[int, str], int] = {}  # by instrument and reason, until when
        self._changes: list[InstrumentChange] = []
        self._noisy_for = np.zeros(len(readings))

    def check(self, now: int, elapsed: float, calm: bool) -> None:
        """Looks at every instrument. `calm` is false in a transient, a leak or a stop, which all ring."""
        readings = self._readings
        flagged = _flag(readings, self._noisy_for, elapsed * calm)
        self._doubts = {key: until for key, until in self._doubts.items() if until > now}
        for index in sorted({*flagged.tolist(), *self.current, *(key[0] for key in self._doubts)}):
            if not readings["excluded"][index]:
                self._set(now, index, *self._judge(index))

    def stepped(self, now: int, index: int, size: float, certain: bool, gradual: bool, pig: bool = False) -> None:
        """A gauge or meter moved by `size` [%] and the line did not. `pig` says that a passing pig would do that."""
        reading, instrument = self._readings[index], self._line.instruments[index]
        step, noise = abs(size) * float(reading["percent"]), math.sqrt(max(reading["white"], reading["recent"]))
        unit = self._line.nominal_flow if reading["meter"] else 1.0
        others = "the pressures show no sign of it" if reading["meter"] else "its neighbours did not follow"
        reason = f"Its reading {'drifted' if gradual else 'stepped'} {'up' if size > 0 else 'down'}, and {others}."
        if pig:
            reason += " A pig that passes does the same."
        elif reading["meter"] and certain:
            reason += " A leak right beside the meter would look the same."
        if reading["excluded"]:
            return
        if (
            certain
            and step > max(_FAILING_STEP[instrument.quantity] * unit, 3 * noise)
            and reading["recent"] < 9 * reading["habitual"]
        ):
            self.fail(now, index, reason)
            reading["model_failed"] = True
        elif step > max(_SUSPECT_STEP[instrument.quantity] * unit, 3 * noise):
            self.doubt(now, index, reason)

    def doubt(self, now: int, index: int, reason: str, lasts: float = _QUIET_TIME) -> None:
        self._doubts[index, reason] = now + round(lasts * SECOND)

    def trust(self, index: int) -> None:
        self._doubts = {key: until for key, until in self._doubts.items() if key[0] != index}

    def fail(self, now: int, index: int, reason: str, out_of_service: bool = False) -> None:
        self._readings["excluded"][index], self._readings["current"][index] = True, math.nan
        self._readings["model_failed"][index] = False
        self._set(now, index, "failed", reason, out_of_service)

    def restore(self, now: int, index: int) -> None:
        reading = self._readings[index]
        reading["excluded"] = reading["model_failed"] = reading["stale"] = False
        reading["standing"] = reading["repeats"] = reading["spikes"] = reading["outside"] = reading["count"] = 0
        self._noisy_for[index] = 0
        self.trust(index)
        self._set(now, index, "good", "An operator restored it.")

    def assume(self, reported: dict[int, InstrumentChange]) -> None:
        """Goes on from statuses that an earlier engine reported."""
        self.current, self._changes = reported, []
        self._readings["excluded"] = False
        self._readings["excluded"][[index for index, change in reported.items() if change.status == "failed"]] = True

    def take_changes(self) -> list[InstrumentChange]:
        changes, self._changes = self._changes, []
        return changes

    def _judge(self, index: int) -> Judgement:
        reading, before = self._readings[index], self.current.get(index)
        if reading["silent"]:
            return "missing", _SILENT.get(int(reading["objection"]), "No reading has come.")
        if reading["outside"] > max(20.0, 4 * self._step):
            reading["excluded"] = True
            return "failed", "It reads outside what any line can reach."
        if reading["frozen"]:
            return "suspect", "Its value has not changed for a long time, so it is left out until it does."
        if self._noisy_for[index] > _NOISY_AFTER:
            return "suspect", "Its scatter has grown, and no transient or leak explains it."
        if reading["spikes"] > (0.5 if before and before.status == "suspect" else 2.5):
            return "suspect", "Its readings spike."
        for instrument, reason in self._doubts:
            if instrument == index:
                return "suspect", reason
        return "good", "Its readings are normal again."

    def _set(self, now: int, index: int, status: Status, reason: str, out_of_service: bool = False) -> None:
        before = self.current.get(index)
        if (status, out_of_service) == ((before.status, before.out_of_service) if before else ("good", False)):
            return
        change = InstrumentChange(self._line.id, now, self._line.tags[index], status, reason, out_of_service)
        self._changes.append(change)
        if status == "good":
            del self.current[index]
        else:
            self.current[index] = change


@allocating_kernel
def _flag(readings: Table, noisy_for: Floats, calm_for: float) -> NDArray[np.intp]:
    """Adds to the time for which each instrument has been noisy, and lists those to judge."""
    flagged, count = np.empty(len(readings), np.intp), 0
    for index in range(len(readings)):
        reading = readings[index]
        # A slow tag's scatter is mostly the line's wander, and a meter at rest may flicker at its cut-off.
        resting = reading["meter"] and abs(reading["slow"]) < AT_REST * reading["percent"]
        louder = reading["recent"] > 9 * reading["habitual"] and reading["freshness"] > 0.5 and not resting
        noisy_for[index] = noisy_for[index] + calm_for if louder else 0.0
        wild = reading["outside"] > 0 or reading["spikes"] > 1.5 or noisy_for[index] > _NOISY_AFTER
        if reading["silent"] or reading["frozen"] or wild:
            flagged[count], count = index, count + 1
    return flagged[:count]
