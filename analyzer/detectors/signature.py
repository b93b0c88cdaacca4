"""The leak whose pattern best matches what the transient model fails to predict, if no rival explains it as well."""

import math

import numpy as np

from analyzer.events.sighting import Level, Sighting
from analyzer.hypotheses import rivals
from analyzer.hypotheses.bank import ALARM_Z, CLEAR_LEAD, VAGUE, WARNING_Z, Fault, Match
from analyzer.hypotheses.known_leak import KnownLeak, blur_of, interval, places, tempered
from analyzer.hypotheses.onsets import NOTABLE
from analyzer.instruments.history import History
from analyzer.model.grid import MOST_LEAKS
from analyzer.model.supervisor import Supervisor
from pipeline.records import Curve, Finding, Plot, State
from pipeline.times import SECOND
from pipeline.units import Floats

_RIVAL_Z = 5.0
_ALARM_CYCLES = 2  # in a row
_RATE_SPAN = 120.0  # [s] over which a reported rate is averaged
_ENDED_AFTER = 45.0  # [s]
_END_DELAY = 12.0  # [s]
_STIRRING = 4.0  # [%]
_SLACK_DOUBT = 3.0  # [%] a vapour cavity that collapses draws liquid as a leak does


class Signature:
    def __init__(self, model: Supervisor, history: History) -> None:
        self._model, self._history = model, history
        self._alarming = 0  # cycles in a row
        self._seen_for = 0.0  # [s] for which a leak's match has been notable
        self._ended: list[Sighting] = []
        self.doubts_meter = False  # a meter's step is the best explanation so far, and is not yet settled

    def step(
        self, now: int, state: State | None, stopped_for: float, slack: bool
    ) -> tuple[Sighting | None, rivals.InstrumentStep | None]:
        """Weighs this cycle's matches: a new leak, a change in a known one, or a rival, which the model takes in."""
        model, bank = self._model, self._model.bank
        self.doubts_meter = model.suspicious = False
        for known in list(model.leaks):
            self._look_for_end(known, now, state)
        if model.misfit > 3 and model.valves_may_be_shut:
            model.shut()
            return None, None
        if bank.strongest < NOTABLE and not model.leaks:
            self._alarming, self._seen_for = 0, 0.0
            return None, None

        leak = bank.match(Fault.LEAK)
        self._seen_for = self._seen_for + model.grid.step if leak.z > NOTABLE else 0.0
        rival, runner_up = rivals.best_two(model)
        if leak.z > NOTABLE and leak.deviation > VAGUE and leak.age > 6 * model.grid.travel + 300:
            bank.forget_evidence()  # a leak so large would have shown at once, so this is the calibration's doing
            return None, None
        if (
            leak.z > WARNING_Z
            and model.valves_may_be_shut
            and not model.leaks
            and leak.age > 2 * model.grid.travel + 180
        ):
            model.shut()  # so slow a fall may be one shut section cooling faster than the next
            return None, None
        if self._change_known_leak(leak, rival):
            return None, None

        # In units of the lead that is needed, which grows with the evidence as the model's own errors do.
        lead = leak.lead_over(rival) / max(CLEAR_LEAD, 0.02 * leak.z**2)
        end_flow, ruling = rivals.is_end_flow(model, rival), None
        if abs(lead) < 2 and end_flow and not (rival.gradual or leak.gradual):
            ruling = rivals.leak_or_meter(model, self._history, rival)
        elif leak.z > NOTABLE and lead > -2 and abs((step := bank.match(Fault.INSTRUMENT_STEP)).z) > 0.6 * leak.z:
            ruling = rivals.leak_or_gauge(model, self._history, step)
        lead = lead if ruling is None else ruling.value
        self.doubts_meter = end_flow and abs(rival.z) > _RIVAL_Z and lead < 1
        model.suspicious = leak.z > WARNING_Z and lead > -1
        level = self._level(leak, lead, stopped_for, slack)
        self._alarming = self._alarming + 1 if level == Level.ALARM else 0
        if level is None:
            won = self._rival_has_won(leak, rival, lead)
            return None, rivals.take_in(model, rival, runner_up, stopped_for > 0) if won else None

        onset = now - round((leak.age - model.grid.step / 2) * SECOND)
        likelihood = tempered(bank.leak_likelihood(), coarse=True)
        position, low, high = interval(model.grid, likelihood, blur_of(model.grid, leak, timed=False))
        if self._alarming < _ALARM_CYCLES:
            level = Level.WARNING
        elif len(model.leaks) < MOST_LEAKS and self._seen_for > 1.1 * model.grid.longest_travel + 6 * model.grid.step:
            # Its wave has now passed instruments on both sides, so place and onset can be told apart.
            self._alarming = 0
            return self._sighting(model.follow(leak, now), now, leak.size), None
        rate = leak.size * model.grid.flow_percent
        return Sighting(self._finding(now, position, rate, likelihood), level, onset, low, high, rate), None

    def known(self, now: int) -> list[Sighting]:
        """The leaks that the model follows, and any that have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended + [self._sighting(leak, now, leak.rate(self._model.observer)) for leak in self._model.leaks]

    def sensitivity(self) -> float:
        """The smallest leak [m3/s] that would be alarmed within ten minutes."""
        return ALARM_Z * self._model.bank.resolution() * self._model.grid.flow_percent

    def drop(self, handle: int) -> None:
        """Stops following a leak. If it still flows it will be found again."""
        for leak in [each for each in self._model.leaks if each.onset == handle]:
            leak.release(self._model.observer)
            self._model.leaks.remove(leak)
            self._model.bank.clear()

    def _level(self, leak: Match, lead: float, stopped_for: float, slack: bool) -> Level | None:
        model, grid = self._model, self._model.grid
        if not model.settled or (model.valves_may_be_shut and stopped_for < 3 * grid.travel) or leak.z <= 0:
            return None
        # A move begins at an end, and looks like a leak there until the meter follows or the shut end is seen to open.
        ends = grid.positions[[0, -1]][(np.array(model.observer.end_meters) >= 0) | (stopped_for > 0)]
        if (
            leak.age < _END_DELAY
            and (np.abs(ends - grid.positions[leak.place]) < _END_DELAY / 2 * grid.wave_speed).any()
        ):
            return None
        # A leak so large soon moves two instruments. Until it has, it may be one gauge that has stepped.
        if leak.size > _STIRRING and not leak.transient_size and leak.age < grid.travel and not stopped_for:
            return None
        floor = leak.floor + _SLACK_DOUBT * slack
        for known in model.leaks:  # a known leak is modelled imperfectly, at first most of all
            doubt = 0.01 + 0.1 * math.exp(-known.age / (2 * grid.travel)) + 0.3 * slack
            floor += doubt * max(known.rates, default=0.0)
        z = leak.size / math.hypot(leak.deviation * (1 + min(leak.floor, 1.0)), floor)
        if z >= ALARM_Z and lead >= 1:
            return Level.ALARM
        undecided = z >= 1.5 * ALARM_Z and abs(lead) < 1 and leak.age > 3 * grid.travel + 60
        undecided &= not (
            stopped_for or leak.gradual
        )  # a drifting meter is far likelier than a leak creeping beside it
        return Level.WARNING if undecided or (z >= WARNING_Z and lead >= 0.6) else None

    def _rival_has_won(self, leak: Match, rival: Match, lead: float) -> bool:
        if abs(rival.z) <= _RIVAL_Z:
            return False
        if leak.z < NOTABLE or not self._model.calibrated:
            return True
        if rival.age > 10 * self._model.grid.travel + 600:
            return lead < 0.3  # waiting has not settled it
        # The onsets tried for a creeping leak are few, so it fits worse than it should, and is given time.
        creeping = rival.gradual and leak.z > 0.7 * abs(rival.z) and abs(rival.z) < 2 * ALARM_Z
        return lead < -1 and not creeping

    def _change_known_leak(self, new: Match, rival: Match) -> bool:
        model = self._model
        for leak in model.leaks:
            change = model.bank.change_at(*model.grid.locate(leak.position))
            # The place is uncertain, so a match close by is the same leak however well it fits.
            reach = 0.05 * model.grid.length + leak.high - leak.low
            near = abs(model.grid.positions[new.place] - leak.position) < reach
            allowance = CLEAR_LEAD + (0.4 if near else 0.1) * change.z**2
            if abs(change.z) > _RIVAL_Z and (max(new.z**2, rival.z**2) - change.z**2) / 2 < allowance:
                if change.age > 2 * model.grid.step:
                    leak.change(model.observer, model.bank, change)
                    model.bank.clear()
                return True
        return False

    def _look_for_end(self, leak: KnownLeak, now: int, state: State | None) -> None:
        """A leak may only have run out of pressure, or been shut off from the rest of the line, while that stands."""
        model, observer, grid = self._model, self._model.observer, self._model.grid
        cell, _ = grid.locate(leak.position)
        if leak.at_rest:
            drained = observer.pressure_at(cell) < 200e3
        else:
            drained = state in ("stopped", "starting") or abs(observer.flow) < 25
        dry = leak.rate(observer) < 0.25 * _flowing_rate(leak, grid.step) and not drained
        leak.quiet = leak.quiet + grid.step if dry else 0.0
        if leak.quiet > _ENDED_AFTER + grid.travel / 2 and model.settled:
            self._ended.append(self._sighting(leak, now, 0.0, now - round(leak.quiet * SECOND)))
            self.drop(leak.onset)

    def _sighting(self, leak: KnownLeak, now: int, outflow: float, ended_at: int | None = None) -> Sighting:
        grid = self._model.grid
        rate = (_flowing_rate(leak, grid.step) or outflow) * grid.flow_percent
        finding = self._finding(now, leak.position, rate, leak.likelihood(1.0))
        outflow = max(outflow, 0.0) * grid.flow_percent
        return Sighting(finding, Level.ALARM, leak.onset, leak.low, leak.high, outflow, ended_at, leak.onset)

    def _finding(self, now: int, position: float, rate: float, likelihood: Floats) -> Finding:
        relative = np.exp(likelihood - likelihood.max())
        shown = (np.arange(len(relative)) % 8 == 0) | (np.convolve(relative, np.ones(3), "same") > 1e-3)
        curve = Curve("Likelihood", tuple(places(self._model.grid)[shown].tolist()), tuple(relative[shown].tolist()))
        plot = Plot("position", "number", "Position", "Likelihood of a leak here, over the best", (curve,))
        reason = "The readings depart from the transient model as a leak here would make them, and as no rival would."
        return Finding("signature", now, position, rate, reason, plot)


def _flowing_rate(leak: KnownLeak, step: float) -> float:
    """The mean rate [%] over the last while in which the leak ran at over half of its recent most."""
    rates = np.array(leak.rates)
    if not len(rates):
        return 0.0
    most = np.partition(rates, len(rates) * 9 // 10)[len(rates) * 9 // 10]
    return float(np.median(rates[rates >= min(0.5 * most, most)][-round(_RATE_SPAN / step) :]))
