"""One segment's cycle: move its model on, ask its detectors, and keep track of what is in the pipe."""

import math
from dataclasses import astuple, replace

import numpy as np

from analyzer.batches.tracker import BatchTracker
from analyzer.corroboration.evidence import Evidence
from analyzer.detectors.shut_in import ShutIn
from analyzer.detectors.signature import Signature
from analyzer.detectors.standstill.gate import Gate
from analyzer.events.line_state import LineState
from analyzer.events.sensitivity import Sensitivity
from analyzer.events.sighting import Level, Sighting
from analyzer.hypotheses.known_leak import OlderLeak
from analyzer.instruments.drift import SUSPECT_FOR, DriftFinder
from analyzer.instruments.instruments import Instruments
from analyzer.model import corrections, views
from analyzer.model.grid import Grid
from analyzer.model.slack import SlackFinder
from analyzer.model.supervisor import Supervisor
from pipeline.records import Batch, StationView
from pipeline.times import SECOND
from pipeline.units import Floats

_SLACK_MEMORY = 300.0  # [s] a cavity may still be collapsing


class Segment:
    """A stretch of line with one transient model. Its detectors read that model, and only the segment changes it."""

    def __init__(self, grid: Grid, instruments: Instruments) -> None:
        line = grid.line
        self._grid, self._instruments = grid, instruments
        self.model = Supervisor(grid)
        self.state = LineState(grid.step, grid.travel)
        self.signature = Signature(self.model, instruments.history)
        self.shut_in = ShutIn(self.model.observer, instruments.history, instruments.readings)
        self._gate = Gate(self.shut_in, line.nominal_flow)
        self._batches = BatchTracker(line)
        self._drift_finder = DriftFinder(line, instruments.history)
        self._slack_finder = SlackFinder(line)
        self._positions = np.array([station.position for station in line.stations])
        # By station, the model's section that follows it.
        self._sections = np.searchsorted(grid.positions[grid.station_nodes][1:-1], self._positions, side="right")
        self.flow = math.nan  # [m3/s] the mean along the segment
        self.slack: tuple[tuple[float, float], ...] = ()
        self._pumped = 0.0  # [m3]
        self._since_slack = math.inf  # [s]
        self._block_flow = math.nan  # [m3/s]

    @property
    def stopped_for(self) -> float:
        """[s], and 0 while the line flows."""
        return self.state.duration if self.state.state == "stopped" else 0.0

    def advance(self) -> bool:
        """Takes the instruments' newest cycle into the model. True if the line's state has changed."""
        grid, model, state, instruments = self._grid, self.model, self.state, self._instruments
        size = instruments.transient_size
        model.step(instruments.readings, instruments.alive, size, size > 0 or not state.calm, state.state == "stopped")
        ends = model.end_flows(instruments.readings) if instruments.alive else None
        changed = bool(ends and state.update(*ends, size))
        if changed:
            self.shut_in.reset()
        self.flow = model.observer.flow * grid.flow_percent if model.running else 0.0 if model.shut_in else math.nan
        self._pumped += self.flow * grid.step if model.running else 0.0
        return changed

    def detect(self, now: int) -> list[Sighting]:
        """What the model makes of the newest cycle. It is then corrected for what has been found."""
        model = self.model
        if not model.running:
            return []
        look = self.signature.look(now, self.state.state, self.stopped_for, self._since_slack < _SLACK_MEMORY)
        model.suspicious, sightings = look.suspicious, [look.sighting] if look.sighting else []
        if look.correction:
            corrections.apply(model, look.correction, now)
        match look.correction:
            case corrections.Follow() | corrections.Resize():
                sightings += self.signature.known(now)
            case corrections.TakeIn(blamed=corrections.InstrumentStep() as step):
                certain = step.certain and not self.stopped_for  # a standing line does more than the model covers
                self._instruments.validation.stepped(now, *astuple(replace(step, certain=certain)))
        return self._screened(now, sightings) if sightings else sightings

    def sensitivities(self) -> list[Sensitivity]:
        """Each detector's own claim."""
        standing = self.shut_in.sensitivity
        if self.stopped_for:  # the signature then alarms only what `shut_in` bears out
            return [Sensitivity(standing.rate, standing.worst, standing.within)]
        return [self.signature.sensitivity(self._since_slack < _SLACK_MEMORY, self.state.calm)]

    def relearn_around_leaks(self) -> None:
        model, percent = self.model, self._grid.flow_percent
        known = [
            (each.onset, each.position, each.low, each.high, each.flowing_rate() * percent) for each in model.leaks
        ]
        model.relearn(OlderLeak(*each) for each in known)

    def let_go(self, now: int, handles: dict[str, int]) -> None:
        """Stops following a leak that an operator has dealt with. If it flows again it will be found again."""
        if "signature" in handles:
            self.model.release(handles["signature"])
        if "shut_in" in handles:
            self.shut_in.drop(handles["shut_in"], now)

    def review(self, now: int, span: float, blocks: int, medians: Floats, steady: bool) -> list[Sighting]:
        """The work that is done once a block. `medians` are the history's over the block's `span` [s]."""
        model, instruments = self.model, self._instruments
        if blocks % 4 == 0 or not steady:
            self._find_slack(medians[instruments.gauges])
        self._since_slack = 0.0 if self.slack else self._since_slack + span
        for handle in self._gate.refuted(now, self.stopped_for):
            model.release(handle)
        sightings = self._screened(now, self.signature.known(now) if model.running else [])
        if self.stopped_for:
            sightings += self._standstill_sightings(now)
        if blocks % 4 == 0 and self._grid.batched:
            self._track_batches(now, instruments.history.mean(4 * span), steady)
        if blocks % 12 == 0 and steady and model.settled:
            for index in self._drift_finder.check(now, model.observer, self.batches(now)):
                reason = "Its reading is drifting away from its neighbours'."
                instruments.validation.doubt(now, index, reason, SUSPECT_FOR)
        self._block_flow = medians.item(instruments.history.flow)
        return sightings

    def evidence(self, now: int) -> Evidence | None:
        """What the corroborating procedures would be given now."""
        if self.model.shut_in:
            return None
        history, readings = self._instruments.history, self._instruments.readings
        return views.gather_evidence(now, self.model, history, readings, self._pumped, self.batches(now))

    def batches(self, now: int) -> tuple[Batch, ...]:
        return self._batches.batches(now, self._block_flow)

    def stations(self) -> tuple[StationView, ...]:
        pressure = self.model.reduced_pressures(self._instruments.readings)
        return views.station_views(self.model, pressure, self.shut_in.rates)

    def _screened(self, now: int, sightings: list[Sighting]) -> list[Sighting]:
        sightings = [passed for each in sightings if (passed := self._gate.screen(now, self.stopped_for, each))]
        for sighting in sightings:
            if sighting.ended_at is not None:
                self.shut_in.forget(sighting.ended_at)
        return sightings

    def _standstill_sightings(self, now: int) -> list[Sighting]:
        model = self.model
        sightings = self.shut_in.update(now, self.stopped_for, model.observer, model.open_ends_for > 0)
        for index in self.shut_in.stepped:
            self._instruments.validation.doubt(now, index, "Its reading fell at standstill as no leak would make it.")
        # While the model runs the valves are open, and a leak that it found in flow lowers every section.
        echo = model.running and any(each.onset < now - self.stopped_for * SECOND for each in model.leaks)
        ended = self._gate.end(sightings)
        for each in ended:
            model.release(each.handle or 0)
        return [replace(each, level=Level.SUPPORT) if echo else each for each in sightings] + ended

    def _track_batches(self, now: int, minute: Floats, steady: bool) -> None:
        instruments = self._instruments
        minute[self._drift_finder.suspects(now)] = math.nan  # a drift would pass for a short batch
        flow = float(minute[instruments.history.flow])
        pressure, temperature = minute[instruments.gauges], instruments.temperatures(minute)
        self._batches.update(now, self._pumped, flow, pressure, temperature, steady)

    def _find_slack(self, pressure: Floats) -> None:
        read = ~np.isnan(pressure)
        density = self.model.observer.density[self._sections[read][:-1]]
        self.slack = self._slack_finder.stretches(self._positions[read], pressure[read], density)
