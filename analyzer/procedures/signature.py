"""The leak whose pattern best matches what the transient model fails to predict, if no rival explains it as well."""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.history import History
from analyzer.model.bank import NOTABLE, Fault, Match
from analyzer.model.grid import MOST_LEAKS
from analyzer.model.known_leak import KnownLeak, interval, places, tempered
from analyzer.model.supervisor import Supervisor
from analyzer.sighting import Level, Sighting
from pipeline.records import Curve, Finding, Plot, State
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
_WAVE_ERROR = 0.1  # a rival smaller than this part of a move of the line is the model's own error
_LEAST_METER_STEP = 0.6  # [%] a smaller one may be the beginning of a creeping leak
_VAGUE = 0.6  # [%] a rival known less well than this would do more harm than good if taken in
_METER_DELAY = 12.0  # [s] for which a damped meter makes a move at its end look like a leak beside it
_SLACK_DOUBT = 3.0  # [%] a vapour cavity that collapses draws liquid as a leak does


@dataclass(frozen=True)
class InstrumentStep:
    """A reading that has moved on its own."""

    reading: int  # index of the instrument
    size: float  # [%]
    certain: bool  # seen on a calm line, and no other explanation comes near
    gradual: bool  # a drift; the size is then all that has been put down to the instrument


class Signature:
    def __init__(self, model: Supervisor, history: History) -> None:
        self._model, self._history = model, history
        self._alarming = 0  # cycles in a row
        self._seen_for = 0.0  # [s] for which a leak's match has been notable
        self._ended: list[Sighting] = []
        self.doubts_meter = False  # a meter's step is the best explanation so far, and is not yet settled

    def step(
        self, now: int, state: State | None, stopped_for: float, slack: bool
    ) -> tuple[Sighting | None, InstrumentStep | None]:
        """Weighs this cycle's matches: a new leak, a change in a known one, or a rival, which the model takes in."""
        model, bank = self._model, self._model.bank
        self.doubts_meter = model.suspicious = False
        for known in list(model.leaks):
            self._look_for_end(known, now, state)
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
        if leak.z > NOTABLE and leak.deviation > _VAGUE and self._age(leak) > 6 * model.grid.travel + 300:
            bank.forget_evidence()  # a leak so large would have shown at once, so this is the calibration's doing
            return None, None
        if self._change_known_leak(leak, rival):
            return None, None
        lead = (leak.z**2 - rival.z**2) / 2
        needed = max(_CLEAR_LEAD, 0.02 * leak.z**2)
        if abs(lead) < 2 * needed and self._is_end_flow(rival) and not (rival.gradual or leak.gradual):
            lead = 2 * needed * self._leak_or_meter(rival)
        self.doubts_meter = self._is_end_flow(rival) and abs(rival.z) > _RIVAL_Z and lead < needed

        level = self._level(leak, lead / needed, stopped_for, slack)
        self._alarming = self._alarming + 1 if level == Level.ALARM else 0
        model.suspicious = leak.z > WARNING_Z and lead > -needed
        if level is None:
            patient = self._age(rival) > 10 * model.grid.travel + 600
            # The onsets tried for a creeping leak are few, so it fits worse than it should, and is given time.
            creeping = rival.gradual and leak.z > 0.7 * abs(rival.z) and abs(rival.z) < 2 * ALARM_Z
            lost = (
                (lead < -needed and not creeping)
                or leak.z < NOTABLE
                or not model.calibrated
                or (patient and lead < 0.3 * needed)
            )
            return None, self._take_in(rival, rivals[1], stopped_for) if abs(rival.z) > _RIVAL_Z and lost else None

        onset = now - round((self._age(leak) - model.grid.step / 2) * SECOND)
        likelihood = tempered(bank.leak_likelihood(), coarse=True)
        position, low, high = interval(model.grid, likelihood)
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
        model = self._model
        if not model.settled or (self._valves_may_be_shut() and stopped_for < 3 * model.grid.travel):
            return None
        positions = model.grid.positions
        ends = zip(positions[[0, -1]], model.observer.end_meters, strict=True)
        reach = _METER_DELAY / 2 * model.grid.wave_speed
        if self._age(leak) < _METER_DELAY and any(
            abs(positions[leak.place] - end) < reach for end, meter in ends if meter >= 0
        ):
            return None
        floor = float(model.bank.onsets["floor"][leak.onset]) + _SLACK_DOUBT * slack
        for known in model.leaks:  # a known leak is modelled imperfectly, at first most of all
            floor += max(known.rates, default=0.0) * (
                0.01 + 0.1 * math.exp(-known.age / (2 * model.grid.travel)) + 0.3 * slack
            )
        z = leak.size / math.hypot(leak.deviation, floor) if leak.z > 0 else 0.0
        if z >= ALARM_Z and lead >= 1:
            return Level.ALARM
        undecided = z >= 1.5 * ALARM_Z and abs(lead) < 1 and self._age(leak) > 3 * model.grid.travel + 60
        return Level.WARNING if (undecided and not stopped_for) or (z >= WARNING_Z and lead >= 0.6) else None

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
                    model.bank.clear()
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
        swing = float(model.bank.onsets["swing"][rival.onset])
        reach = self._age(rival) if rival.fault == Fault.SECTION_RAMP else 1.0
        # An instrument that lags is off by much of a move for a while, and is none the worse for it.
        own_error = _WAVE_ERROR * swing * (4 if rival.fault == Fault.INSTRUMENT_STEP else 1)
        if abs(rival.size) * reach < own_error or rival.deviation * reach > _VAGUE + 0.02 * abs(rival.size):
            observer.unsettle(0.01 * swing)
            observer.loosen_drops(0.1)
            model.bank.forget_evidence()
            return None
        if self._valves_may_be_shut() and rival.fault != Fault.INSTRUMENT_STEP:
            model.shut()
            return None
        if abs(rival.z) < ALARM_Z and not (grid.batched and rival.fault == Fault.SECTION_RAMP):
            model.bank.distrust(rival)
        error, step = model.bank.error_of(rival), None
        observer.state += rival.size * error
        if rival.fault == Fault.INSTRUMENT_STEP:
            channel = observer.channels[rival.place]
            channel["lift"] -= rival.size
            error[observer.at.colour + rival.place] += 1
            calm = swing < 0.5 * abs(rival.size) and not self._valves_may_be_shut()
            calm &= self._age(rival) < 4 * grid.travel + 120  # what took longer to show was no clean step
            certain = (
                calm
                and not (rival.gradual or self._began_unseen(rival))
                and (rival.z**2 - runner_up.z**2) / 2 > _CLEAR_LEAD
            )
            size = observer.design_lift[rival.place] - channel["lift"] if rival.gradual else rival.size
            interface = grid.batched and (rival.z**2 - runner_up.z**2) / 2 < _CLEAR_LEAD and abs(size) < 1
            if model.settled and abs(size) > 0.3 * swing and not interface:
                step = InstrumentStep(int(channel["reading"]), float(size), bool(certain), rival.gradual)
        observer.correct(error, 0.0, math.hypot(rival.deviation, 0.3 * rival.size))
        if rival.fault == Fault.SECTION_RAMP:
            observer.sections["swept"][rival.place] = 1.0
        model.bank.forget_evidence()
        return step

    def _leak_or_meter(self, step: Match) -> int:
        """A leak just inside an end, a step of its meter and a step of its gauge are alike to the model.

        Only the leak moves both instruments. Returns 1 if it did, -1 if the pressure held, and 0 if unsure.
        """
        observer, grid = self._model.observer, self._model.grid
        if not self._metered(step):
            return -1
        if self._began_unseen(step):
            return 1  # nothing speaks for a meter's fault, and a plain imbalance must alarm
        age, size, inward = self._age(step), abs(step.size), 1 if step.place == observer.inlet else -1
        gauges = observer.channels["reading"][: observer.gauges][::inward]
        span = min(age - grid.step, max(0.5 * grid.travel, 10 * grid.step))
        jumps = (self._history.jump(column, age, span, max(900.0, 8 * grid.travel)) for column in gauges)
        pressure = next(filter(None, jumps), None)
        flow = self._history.jump(observer.channels["reading"][step.place], age, span, max(900.0, 8 * grid.travel))
        if pressure is None or flow is None:
            return 0
        fall, usual = -pressure[0] / grid.pressure_percent, pressure[1] / grid.pressure_percent + 0.02 * size
        moved = inward * flow[0] > max(3 * flow[1], 0.1 * size * grid.flow_percent)
        # Once a wave would have reached the far end, a step of the gauge is no longer among the best matches.
        if 5 * usual < fall < 2 * size and (moved or age > 1.5 * grid.travel + 15):
            return 1
        return -1 if fall < 3 * usual and age > 2 * grid.travel + 30 and size > _LEAST_METER_STEP else 0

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

    def _age(self, match: Match) -> float:
        return float(self._model.bank.onsets["age"][match.onset]) * self._model.grid.step

    def _began_unseen(self, match: Match) -> bool:
        """May it date from before the model last took up the line?"""
        model = self._model
        return model.since_start < model.learned and self._age(match) > model.since_start - 2 * model.grid.travel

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
