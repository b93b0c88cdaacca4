"""One cycle of the engine: condition the readings, move the model on, run what is due, and reach a verdict."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analyzer.batches.tracker import BatchTracker
from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.panel import PANEL
from analyzer.detectors.balance import FlowBalance
from analyzer.detectors.shut_in import ShutIn
from analyzer.detectors.signature import Signature
from analyzer.events.line_state import LineState
from analyzer.events.sighting import Level
from analyzer.events.verdict import Case, Verdict
from analyzer.instruments.cycles import LONGEST_SILENCE
from analyzer.instruments.drift import SUSPECT_FOR, DriftFinder
from analyzer.instruments.history import History
from analyzer.instruments.readings import condition, new_readings
from analyzer.instruments.thermometers import Thermometers
from analyzer.instruments.validation import Validation
from analyzer.model import views
from analyzer.model.grid import Grid
from analyzer.model.slack import SlackFinder
from analyzer.model.supervisor import Supervisor
from analyzer.stored_state import PortableState
from pipeline.line import Line, Quantity
from pipeline.records import AnalyzerRecord, Assessment, Batch, JournalEntry, StateChange
from pipeline.times import SECOND
from pipeline.units import Floats

_BLOCK = 15.0  # [s] between the checks that need not run every cycle
_CORROBORATED_FOR = 1200 * SECOND
_SLACK_MEMORY = 300.0  # [s] a cavity may still be collapsing
_WORST_SENSITIVITY = 0.5  # of nominal flow; past this nothing useful is judged


class Route:
    def __init__(self, grid: Grid, assess_every: float) -> None:
        line, step = grid.line, grid.step
        self._grid, self._line = grid, line
        self._readings = new_readings(line, grid.pressure_percent)
        self.history = History(len(line.instruments), step)
        self._row = np.zeros(len(line.instruments) + 2)
        self._model = Supervisor(grid)
        self._state = LineState(step, grid.travel)
        self._validation = Validation(line, step, self._readings)
        self._thermometers = Thermometers(line)
        self._batches = BatchTracker(line)
        self._drift_finder = DriftFinder(line, self.history)
        self._slack_finder = SlackFinder(line)
        self._block = self.history.rows_in(_BLOCK)  # cycles
        self._signature = Signature(self._model, self.history)
        self._shut_in = ShutIn(self._model.observer, self.history)
        self._balance = FlowBalance(
            grid, self._model.observer.channel_positions[: self._model.observer.gauges], self._block * step
        )
        self._verdict = Verdict(line)
        self._gauges, self._thermometer_columns = _columns(line, "pressure"), _columns(line, "temperature")
        self._positions = np.array([station.position for station in line.stations])
        self._assess_every = self.history.rows_in(assess_every)
        self._count = 0  # cycles
        self._last_sample_at: int | None = None
        self._pumped = 0.0  # [m3]
        self._block_transient = 0.0
        self._slack: tuple[tuple[float, float], ...] = ()
        self._since_slack = math.inf  # [s]
        self._block_flow = math.nan  # [m3/s]

    def cycle(self, now: int, values: Floats, objections: NDArray[np.int8]) -> list[AnalyzerRecord]:
        grid, model, state, verdict = self._grid, self._model, self._state, self._verdict
        if now - (self._last_sample_at or now) > LONGEST_SILENCE and np.isnan(values).all():
            return list(self._validation.take_changes())
        self._count += 1
        calm = state.state in ("steady", "stopped")
        present, transient_size = condition(
            self._readings, values, objections, grid.step, max(grid.travel, 60.0), calm, self._row
        )
        if present or self._last_sample_at is None:
            self._last_sample_at = now
        self._block_transient = max(self._block_transient, transient_size)
        model.step(self._readings, present, transient_size, transient_size > 0 or not calm, state.state == "stopped")

        records: list[AnalyzerRecord] = []
        ends = model.end_flows(self._readings) if present else None
        if ends and state.update(*ends, transient_size) and state.state:
            records.append(StateChange(self._line.id, now, state.state, self._pressure_step()))
            self._shut_in.reset()
        flow = model.observer.flow * grid.flow_percent if model.running else 0.0 if model.shut_in else math.nan
        self._pumped += flow * grid.step if model.running else 0.0
        self._row[-2], self._row[-1] = flow, state.state == "steady"
        self.history.append(self._row)

        stopped_for = state.duration if state.state == "stopped" else 0.0
        if model.running:
            sighting, stepped = self._signature.step(now, state.state, stopped_for, self._since_slack < _SLACK_MEMORY)
            if sighting:
                verdict.see(now, sighting)
            if stepped:
                self._validation.stepped(now, stepped.reading, stepped.size, stepped.certain, stepped.gradual)
        if self._count % self._block == 0:
            self._run_block(now, stopped_for)
        if verdict.cases:
            records += verdict.revise(now, grid.step, model.settled)
        records += self._validation.take_changes()
        if self._count % self._assess_every == 0:
            records.append(self._assess(now, present, flow))
        return records

    def evidence(self, now: int) -> Evidence | None:
        """What the corroborating procedures would be given now."""
        if self._model.shut_in:
            return None
        return views.gather_evidence(
            now, self._model, self.history, self._readings, self._pumped, self._shown_batches(now)
        )

    def last_revisions(self, now: int) -> list[AnalyzerRecord]:
        return list(self._verdict.revise(now, 0.0, self._model.settled, last=True))

    def obey(self, now: int, entry: JournalEntry) -> None:
        if entry.action == "close":
            case = self._verdict.close(entry.subject)
            if case and entry.cause == "false":
                self._model.relearn()
                self._balance.relearn()
            for name, handle in case.handles.items() if case else ():
                self._signature.drop(handle) if name == "signature" else self._shut_in.drop(handle, now)
        elif entry.subject in self._line.tags:
            index = self._line.tags.index(entry.subject)
            if entry.action == "out_of_service":
                self._validation.fail(now, index, "An operator took it out of service.", out_of_service=True)
                return
            self._validation.restore(now, index)
            if index in self._thermometer_columns:
                self._thermometers.restore(self._thermometer_columns.tolist().index(index))
            else:
                self._model.rezero(index)
                self.history.forget(index)
                if self._readings["meter"][index]:
                    self._balance.relearn()

    def lasting(self, watermark: int | None, journal: list[JournalEntry], applied: dict[str, int]) -> PortableState:
        leaks, instruments = [case.leak for case in self._verdict.cases], list(self._validation.current.values())
        return PortableState(watermark, self._state.state, leaks, instruments, journal, applied)

    def take_over_instruments(self, lasting: PortableState) -> None:
        for change in lasting.instruments:
            if change.status == "failed" and change.tag in self._line.tags:
                index = self._line.tags.index(change.tag)
                self._validation.fail(change.at, index, change.reason, change.out_of_service)

    def take_over_events(self, lasting: PortableState) -> None:
        """Replaces what this engine has found in old readings with what was reported of them."""
        tags = self._line.tags
        reported = {tags.index(change.tag): change for change in lasting.instruments if change.tag in tags}
        self._validation.assume(reported)
        self._state.state = lasting.state
        first, last = float(self._grid.positions[0]), float(self._grid.positions[-1])
        self._verdict.cases = [
            Case(leak, leak.position_low or first, leak.position_high or last, leak.at, reported=leak)
            for leak in lasting.leaks
        ]

    def _run_block(self, now: int, stopped_for: float) -> None:
        grid, model, verdict, validation = self._grid, self._model, self._verdict, self._validation
        span, blocks = self._block * grid.step, self._count // self._block
        medians = self.history.median(span)
        steady = self._state.state == "steady" and not verdict.cases
        validation.check(now, span, self._block_transient == 0 and steady)
        for station, status, reason in self._thermometers.check(
            now, medians[self._thermometer_columns], not stopped_for
        ):
            index = int(self._thermometer_columns[station])
            validation.trust(index)
            if status == "failed":
                validation.fail(now, index, reason)
            elif status == "suspect":
                validation.doubt(now, index, reason, lasts=1e8)

        if blocks % 4 == 0 or not steady:
            self._find_slack(medians[self._gauges])
        self._since_slack = 0.0 if self._slack else self._since_slack + span
        for sighting in self._signature.known(now) if model.running or not stopped_for else ():
            verdict.see(now, sighting)
            if sighting.ended_at is not None:
                self._shut_in.forget(sighting.ended_at)
        if stopped_for:
            for sighting in self._shut_in.update(now, stopped_for, model.observer, model.open_ends_for > 0):
                # While the model runs the valves are open, and its leak lowers every section.
                echo = model.running and model.leaks
                verdict.see(now, replace(sighting, level=Level.SUPPORT) if echo else sighting)
            for index in self._shut_in.stepped:
                validation.doubt(now, index, "Its reading stepped down at standstill, and then held.")
        self._weigh_balance(now, medians, stopped_for > 0, steady or (stopped_for > 0 and not verdict.cases))
        if verdict.cases and now - verdict.cases[-1].leak.warned_at < _CORROBORATED_FOR and not model.shut_in:
            self._corroborate(now, blocks)

        if blocks % 4 == 0:
            self._track_batches(now, self.history.mean(4 * span), steady)
        if blocks % 12 == 0 and steady and model.settled:
            for index in self._drift_finder.check(now, model.observer, self._shown_batches(now)):
                validation.doubt(now, index, "Its reading is drifting away from its neighbours'.", SUSPECT_FOR)
        self._block_transient, self._block_flow = 0.0, medians.item(self.history.flow)

    def _track_batches(self, now: int, minute: Floats, steady: bool) -> None:
        minute[self._drift_finder.suspects(now)] = math.nan  # a drift would pass for a short batch
        temperature = self._thermometers.interpolated(minute[self._thermometer_columns])
        flow = float(minute[self.history.flow])
        self._batches.update(now, self._pumped, flow, minute[self._gauges], temperature, steady)

    def _shown_batches(self, now: int) -> tuple[Batch, ...]:
        return self._batches.batches(now, self._block_flow)

    def _find_slack(self, pressure: Floats) -> None:
        read = ~np.isnan(pressure)
        positions = self._positions[read]
        sections = np.searchsorted(self._grid.positions[self._grid.station_nodes][1:-1], positions[:-1], side="right")
        self._slack = self._slack_finder.stretches(positions, pressure[read], self._model.observer.density[sections])

    def _weigh_balance(self, now: int, medians: Floats, stopped: bool, learning: bool) -> None:
        model, verdict = self._model, self._verdict
        grid, observer = self._grid, model.observer
        if verdict.has_ended or any(self._readings["excluded"].item(end) for end in observer.end_meters if end >= 0):
            self._balance.restart()
            verdict.has_ended = False
        ends = medians[observer.end_meters] / grid.flow_percent
        pressure = medians[observer.channels["reading"][: observer.gauges]] / grid.pressure_percent
        transient_size, excused = self._block_transient, model.meter_corrections
        sighting = self._balance.update(now, ends, pressure, transient_size, excused, stopped, learning)
        if sighting:
            verdict.see(now, replace(sighting, level=Level.SUPPORT) if self._signature.doubts_meter else sighting)

    def _corroborate(self, now: int, blocks: int) -> None:
        young = now - self._verdict.cases[-1].leak.warned_at < _CORROBORATED_FOR / 4
        if young or blocks % 4 == 0:
            evidence = self.evidence(now)
            for procedure in PANEL if evidence else ():
                if evidence and (not procedure.slow or blocks % 12 == 0) and (finding := procedure.find(evidence)):
                    self._verdict.corroborate(finding)

    def _pressure_step(self) -> float | None:
        """The larger of the moves at the two ends, when a transient begins."""
        ends = self._readings[self._gauges[self._gauges >= 0][[0, -1]]]
        moves = np.nan_to_num(ends["value"] - ends["slow"])
        return float(moves[np.argmax(np.abs(moves))]) if self._state.state == "transient" else None

    def _assess(self, now: int, present: int, flow: float) -> Assessment:
        model = self._model
        sensitivity, why_not = self._sensitivity(now)
        stations = views.station_views(model, model.reduced_pressures(self._readings), self._shut_in.rates)
        return Assessment(
            self._line.id,
            now,
            self._state.state,
            sensitivity,
            why_not,
            None if math.isnan(flow) else flow,
            self._balance.imbalance,
            stations,
            self._shown_batches(now),
            self._slack,
        )

    def _sensitivity(self, now: int) -> tuple[float | None, str]:
        model = self._model
        if now - (self._last_sample_at or now) > max(30.0, 5 * self._grid.step) * SECOND:
            return None, "No usable readings are arriving."
        best = min(self._signature.sensitivity() if model.settled else math.inf, self._shut_in.resolution)
        if best < _WORST_SENSITIVITY * self._line.nominal_flow:
            return best, ""
        if model.shut_in:
            stopped = self._state.state == "stopped"
            return None, "Waiting for the surge to die down." if stopped else "Waiting for the line to flow throughout."
        if model.running and not model.settled:
            return None, "Taking up the line again." if model.calibrated else "Learning the line."
        return None, "Too few instruments are in use." if model.learned or self._count > 60 else "Learning the line."


def _columns(line: Line, quantity: Quantity) -> NDArray[np.intp]:
    """By station, the index of its instrument of this kind, or -1."""
    found = [getattr(station, quantity) for station in line.stations]
    return np.array([line.instruments.index(each) if each else -1 for each in found])
