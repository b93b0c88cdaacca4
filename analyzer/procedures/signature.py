"""The leak whose pattern best matches what the transient model fails to predict, if no rival explains it as well."""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.history import History, column_means
from analyzer.model.bank import NOTABLE, Fault, Match
from analyzer.model.grid import MOST_LEAKS
from analyzer.model.known_leak import KnownLeak, interval, places, tempered
from analyzer.model.supervisor import Supervisor
from analyzer.sighting import Level, Sighting
from pipeline.records import Curve, Finding, Plot
from pipeline.times import SECOND
from pipeline.units import Floats

# Evidence, in standard deviations. A day of cycles and places holds about a million separate chances, so noise alone
# reaches 5 about daily. The step to 7 leaves room for noise that is not Gaussian.
WARNING_Z, ALARM_Z = 5.75, 7.0
_RIVAL_Z = 5.0
_CLEAR_LEAD = 7.0  # log-likelihood by which one explanation must beat another: about 1,000 to 1
_ALARM_CYCLES = 2  # in a row
_RATE_SPAN = 120.0  # [s] over which a reported rate is averaged
_ENDED_AFTER = 45.0  # [s]
_SLACK_DOUBT = 3.0  # [%] a vapour cavity that collapses draws liquid as a leak does


@dataclass(frozen=True)
class InstrumentStep:
    """A reading that has stepped on its own."""

    reading: int  # index of the instrument
    size: float  # [%]
    certain: bool  # seen on a calm line, and no other explanation comes near


class Signature:
    def __init__(self, model: Supervisor, history: History) -> None:
        self._model, self._history = model, history
        self._alarming = 0  # cycles in a row
        self._seen_for = 0.0  # [s] for which a leak's match has been notable
        self._ended: list[Sighting] = []
        self.doubts_meter = False  # a meter's step is the best explanation so far, and is not yet settled

    def step(self, now: int, stopped_for: float, slack: bool) -> tuple[Sighting | None, InstrumentStep | None]:
        """Weighs this cycle's matches: a new leak, a change in a known one, or a rival, which the model takes in."""
        model, bank = self._model, self._model.bank
        self.doubts_meter = False
        for known in list(model.leaks):
            self._look_for_end(known, now, stopped_for > 0)
        if model.misfit > 3 and self._valves_may_be_shut():
            model.shut()
            return None, None
        if bank.strongest < NOTABLE and not model.leaks:
            self._alarming, self._seen_for = 0, 0.0
            return None, None

        leak = bank.match(Fault.LEAK)
        self._seen_for = self._seen_for + model.grid.step if leak.z > NOTABLE else 0.0
        rivals = sorted((bank.match(fault) for fault in Fault if fault != Fault.LEAK), key=lambda each: -abs(each.z))
        rival = rivals[0]
        if self._change_known_leak(leak, rival):
            return None, None
        lead = (leak.z**2 - rival.z**2) / 2
        needed = max(_CLEAR_LEAD, 0.02 * leak.z**2)
        if abs(lead) < 2 * needed and self._is_end_flow(rival):
            lead = 2 * needed * self._pressure_fell(rival)
        self.doubts_meter = self._is_end_flow(rival) and abs(rival.z) > _RIVAL_Z and lead < needed

        level = self._level(leak, lead / needed, stopped_for, slack)
        self._alarming = self._alarming + 1 if level == Level.ALARM else 0
        if level is None:
            patient = self._age(rival) > 10 * model.grid.travel + 600
            lost = lead < -needed or leak.z < NOTABLE or not model.settled or (patient and lead < needed)
            return None, self._take_in(rival, rivals[1], stopped_for) if abs(rival.z) > _RIVAL_Z and lost else None

        onset = now - round((self._age(leak) - model.grid.step / 2) * SECOND)
        likelihood = tempered(bank.leak_likelihood(), coarse=True)
        position, low, high = interval(model.grid, likelihood)
        if self._alarming < _ALARM_CYCLES:
            level = Level.WARNING
        elif len(model.leaks) < MOST_LEAKS and self._seen_for > 1.1 * model.grid.longest_travel + 6 * model.grid.step:
            # Its wave has now passed instruments on both sides, so place and onset can be told apart.
            model.leaks.append(KnownLeak(model.observer, bank, leak, now))
            self._alarming = 0
            return self._sighting(model.leaks[-1], now, leak.size), None
        rate = leak.size * model.grid.flow_percent
        return Sighting(self._finding(now, position, rate, likelihood), level, onset, low, high, rate), None

    def known(self, now: int) -> list[Sighting]:
        """The leaks that the model follows, and any that have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended + [self._sighting(leak, now, leak.rate(self._model.observer)) for leak in self._model.leaks]

    def sensitivity(self) -> float:
        """The smallest leak [m3/s] that would be alarmed within ten minutes."""
        return ALARM_Z * self._model.bank.resolution(600.0) * self._model.grid.flow_percent

    def drop(self, handle: int) -> None:
        """Stops following a leak. If it still flows it will be found again."""
        for leak in [each for each in self._model.leaks if each.onset == handle]:
            leak.release(self._model.observer)
            self._model.leaks.remove(leak)

    def _level(self, leak: Match, lead: float, stopped_for: float, slack: bool) -> Level | None:
        model = self._model
        if not model.settled or (self._valves_may_be_shut() and stopped_for < 3 * model.grid.travel):
            return None
        floor = float(model.bank.onsets["floor"][leak.onset]) + _SLACK_DOUBT * slack
        for known in model.leaks:  # a known leak is modelled imperfectly, at first most of all
            floor += max(known.rates, default=0.0) * (0.01 + 0.1 * math.exp(-known.age / (2 * model.grid.travel)))
        z = leak.size / math.hypot(leak.deviation, floor) if leak.z > 0 else 0.0
        if z >= ALARM_Z and lead >= 1:
            return Level.ALARM
        return Level.WARNING if z >= WARNING_Z and lead >= 0.6 else None

    def _change_known_leak(self, new: Match, rival: Match) -> bool:
        model = self._model
        for leak in model.leaks:
            change = model.bank.change_at(*model.grid.locate(leak.position))
            # The place is uncertain, so a match close by is the same leak however well it fits.
            near = (
                abs(model.grid.positions[new.place] - leak.position) < 0.05 * model.grid.length + leak.high - leak.low
            )
            allowance = _CLEAR_LEAD + (0.4 if near else 0.1) * change.z**2
            if abs(change.z) > _RIVAL_Z and (max(new.z**2, rival.z**2) - change.z**2) / 2 < allowance:
                if self._age(change) > 2 * model.grid.step:
                    leak.change(model.observer, model.bank, change)
                return True
        return False

    def _take_in(self, rival: Match, runner_up: Match, stopped_for: float) -> InstrumentStep | None:
        model, observer, grid = self._model, self._model.observer, self._model.grid
        if rival.fault == Fault.END_MOVE or (self._is_end_flow(rival) and not self._metered(rival)):
            if stopped_for:
                model.open_ends()
            model.bank.forget_evidence()
            return None
        # A wave needs this long to reach the next instrument, which is what tells a step from a leak.
        if self._age(rival) < 1.2 * grid.longest_travel + 4 * grid.step:
            return None
        if self._valves_may_be_shut() and rival.fault != Fault.INSTRUMENT_STEP:
            model.shut()
            return None
        error, step = model.bank.error_of(rival), None
        observer.state += rival.size * error
        if rival.fault == Fault.INSTRUMENT_STEP:
            channel = observer.channels[rival.place]
            channel["lift"] -= rival.size
            error[observer.at.colour + rival.place] += 1
            calm = model.bank.onsets["swing"][rival.onset] < 0.5 * abs(rival.size) and not self._valves_may_be_shut()
            certain = calm and (rival.z**2 - runner_up.z**2) / 2 > _CLEAR_LEAD
            step = InstrumentStep(int(channel["reading"]), rival.size, bool(certain)) if model.settled else None
        observer.correct(error, 0.0, math.hypot(rival.deviation, 0.3 * rival.size))
        if rival.fault == Fault.SECTION_RAMP:
            observer.sections["swept"][rival.place] = 1.0
        model.bank.forget_evidence()
        return step

    def _pressure_fell(self, step: Match) -> int:
        """1 if the pressure fell when an end's flow stepped, as a leak makes it; -1 if it did not; 0 if unsure.

        A leak just inside a meter and a step of that meter are alike in everything else.
        """
        observer, grid = self._model.observer, self._model.grid
        if not self._metered(step):
            return -1
        age, inlet = self._age(step), step.place == observer.inlet
        gauges = observer.channels["reading"][: observer.gauges]
        rows = self._history.last(age + max(900.0, 8 * grid.travel))[:, gauges if inlet else gauges[::-1]]
        after = self._history.rows_in(age)
        span = min(after - 1, self._history.rows_in(max(0.5 * grid.travel, 10 * grid.step)))
        live = np.flatnonzero(np.isfinite(rows[-after - span :]).mean(axis=0) > 0.5)
        before = (len(rows) - after) // max(span, 1)
        if span < 2 or before < 6 or not len(live):
            return 0
        series = rows[:, live[0]] / grid.pressure_percent
        means = column_means(series[len(rows) - after - before * span : len(rows) - after].reshape(before, span).T)
        usual = 1.5 * float(np.nanmedian(np.abs(np.diff(means)))) + 0.02 * abs(step.size)
        fall = float(means[-1] - column_means(series[-after + 1 :][:span, None])[0])
        if 5 * usual < fall < 2 * abs(step.size):
            return 1
        return -1 if fall < 3 * usual and age > 2 * grid.travel + 30 else 0

    def _look_for_end(self, leak: KnownLeak, now: int, stopped: bool) -> None:
        """A leak at standstill may only have run out of pressure, so it ends only while there is some."""
        model, observer, grid = self._model, self._model.observer, self._model.grid
        cell, _ = grid.locate(leak.position)
        drained = stopped and observer.pressure_at(cell) < 100e3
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

    def _age(self, match: Match) -> float:
        return float(self._model.bank.onsets["age"][match.onset]) * self._model.grid.step

    def _is_end_flow(self, match: Match) -> bool:
        """Is it a step of an end's flow in the direction that a leak would take it?"""
        observer = self._model.observer
        end = observer.inlet if match.size > 0 else observer.outlet
        unmetered = match.place in (observer.inlet, observer.outlet) and not self._metered(match)
        return match.fault == Fault.INSTRUMENT_STEP and (match.place == end or unmetered)

    def _metered(self, match: Match) -> bool:
        """Does an instrument stand behind this channel, or only the belief that a stopped line's ends are shut?"""
        return bool(self._model.observer.channels["reading"][match.place] >= 0)

    def _valves_may_be_shut(self) -> bool:
        model = self._model
        return model.grid.has_block_valves and max(abs(flow) for flow in model.observer.end_flows) < 25


def _flowing_rate(leak: KnownLeak, step: float) -> float:
    """The mean rate [%] over the last while in which the leak ran at over half of its recent most."""
    rates = np.array(leak.rates)
    if not len(rates):
        return 0.0
    most = np.partition(rates, len(rates) * 9 // 10)[len(rates) * 9 // 10]
    return float(np.median(rates[rates >= min(0.5 * most, most)][-round(_RATE_SPAN / step) :]))
