"""The leak whose pattern best matches what the transient model fails to predict, if no rival explains it as well."""

import math
from typing import NamedTuple

import numpy as np

from analyzer.events.sensitivity import NINE_IN_TEN, WITHIN, Sensitivity
from analyzer.events.sighting import ENDED_SHARE, Level, Sighting
from analyzer.hypotheses import criteria, rivals
from analyzer.hypotheses.bank import ALARM_Z, CLEAR_LEAD, WARNING_Z, Fault, Match
from analyzer.hypotheses.known_leak import KnownLeak
from analyzer.hypotheses.location import interval, places
from analyzer.hypotheses.onsets import NOTABLE
from analyzer.instruments.history import History
from analyzer.model.corrections import Correction, Dismiss, Follow, Release, Resize, Rest
from analyzer.model.grid import MOST_LEAKS
from analyzer.model.supervisor import Supervisor
from pipeline.records import Curve, Finding, Plot, State
from pipeline.times import SECOND
from pipeline.units import Floats

_ALARM_CYCLES = 2  # in a row
_ENDED_AFTER = 45.0  # [s]
_DRAINED = 200e3  # [Pa] below which a standing line may have nothing left to lose
_LEAST_FLOW = 25.0  # [%] below which a leak that was found in flow may only have run out of pressure
_SHUT_MISFIT = 3.0  # chi-square for each degree of freedom, past which valves that may be shut are taken to be
_LEFT_OUT = 5  # of a hundred places, the weakest, which the stated sensitivity does not cover
# The bank's resolution is that of the last ten minutes, and takes no account of rivals. `evaluate` checks these three.
_LEAD_COST = 2.25  # times the size that is significant, for it to lead its nearest rival too
_MOVING = 2.0  # times as large again in a move, which frees the calibration to take up a part of it
_MOVE_ERROR = 0.008  # share of that move by which its size is then in doubt
_FIRST_SIZE_ERROR = 0.2  # share by which a leak's size may be overrated before its waves have settled


class Look(NamedTuple):
    """What one cycle's matches come to."""

    sighting: Sighting | None = None
    correction: Correction | None = None
    suspicious: bool = False  # a leak that is not yet in the model may be making waves


_NOTHING = Look()


class Signature:
    """It reads the model, and never changes it."""

    def __init__(self, model: Supervisor, history: History) -> None:
        self._model, self._history = model, history
        self._places = np.interp(np.arange(0.5, 100), [0, 100], model.grid.positions[[0, -1]])  # [m]
        self._alarming = 0  # cycles in a row
        self._seen_for = 0.0  # [s] for which a leak's match has been notable
        self._dry_for: dict[int, float] = {}  # [s] by known leak's onset

    def look(self, now: int, state: State | None, stopped_for: float, slack: bool) -> Look:
        """Weighs this cycle's matches: a new leak, a change in a known one, or a rival."""
        model, bank = self._model, self._model.bank
        if (model.leaks or self._dry_for) and (ended := self._look_for_end(now, state)):
            return ended
        if model.misfit > _SHUT_MISFIT and model.valves_may_be_shut:
            return Look(correction=Rest())
        if bank.strongest < NOTABLE and not model.leaks:
            self._alarming, self._seen_for = 0, 0.0
            return _NOTHING

        leak, (rival, runner_up) = bank.match(Fault.LEAK), rivals.best_two(model)
        self._seen_for = self._seen_for + model.grid.step if leak.z > NOTABLE else 0.0
        if leak.z > NOTABLE and criteria.is_model_error(model, leak):
            return Look(correction=Dismiss())
        slow = leak.z > WARNING_Z and leak.age > 2 * model.grid.travel + 180
        if slow and model.valves_may_be_shut and not model.leaks:
            return Look(correction=Rest())  # one shut section may be cooling faster than the next
        if change := self._change_of_known_leak(leak, rival):
            return Look(correction=change if change.match.age > 2 * model.grid.step else None)

        lead = criteria.lead(model, self._history, leak, rival)
        suspicious, level = leak.z > WARNING_Z and lead > -1, self._level(leak, lead, stopped_for, slack)
        self._alarming = self._alarming + 1 if level == Level.ALARM else 0
        if level is None:
            won = rivals.has_won(model, rival, leak, lead)
            correction = rivals.correction_for(model, rival, runner_up, stopped_for > 0) if won else None
            return Look(None, correction, suspicious)
        if self._alarming < _ALARM_CYCLES:
            return Look(self._forming(now, leak, Level.WARNING), None, suspicious)
        # Once its wave has passed instruments on both sides, its place and its onset can be told apart.
        if len(model.leaks) < MOST_LEAKS and self._seen_for > 1.1 * model.grid.longest_travel + 6 * model.grid.step:
            self._alarming = 0
            return Look(None, Follow(leak), suspicious)
        return Look(self._forming(now, leak, Level.ALARM), None, suspicious)

    def known(self, now: int) -> list[Sighting]:
        """The leaks that the model follows."""
        return [self._sighting(leak, now) for leak in self._model.leaks]

    def sensitivity(self, slack: bool, calm: bool) -> Sensitivity:
        """What `_level` would alarm. At an end that has no meter, a leak is a move of the pump or the valve."""
        model = self._model
        if not model.settled:
            return Sensitivity()
        # A leak between two nodes leaves a part of each one's pattern.
        strengths = np.interp(self._places, model.grid.positions, 1 / model.bank.resolution())
        strengths.partition(_LEFT_OUT)
        weakest = strengths.item(_LEFT_OUT)
        resolved = (1 if calm else _MOVING) / weakest if weakest else math.inf
        moved = _MOVE_ERROR * model.recent_move * model.observer.sparse_instrument_factor**0.5
        most = _LEAD_COST * math.hypot(resolved, criteria.unknown_error(model, slack), moved)
        return Sensitivity((ALARM_Z + NINE_IN_TEN) * most * model.grid.flow_percent, math.inf, WITHIN)

    def _level(self, leak: Match, lead: float, stopped_for: float, slack: bool) -> Level | None:
        model, grid = self._model, self._model.grid
        covered = model.settled and not (model.valves_may_be_shut and stopped_for < 3 * grid.travel)
        if not (covered and leak.z > 0 and criteria.is_ripe(model, leak, stopped_for > 0)):
            return None
        z = criteria.significance(model, leak, slack)
        if z >= ALARM_Z and lead >= 1:
            return Level.ALARM
        # A drifting meter is far likelier than a leak creeping beside it, and the balance looks after both.
        undecided = z >= 1.5 * ALARM_Z and abs(lead) < 1 and leak.age > 3 * grid.travel + 60
        undecided &= not (stopped_for or leak.gradual)
        return Level.WARNING if undecided or (z >= WARNING_Z and lead >= 0.6) else None

    def _change_of_known_leak(self, new: Match, rival: Match) -> Resize | None:
        model = self._model
        for leak in model.leaks:
            change = model.bank.change_at(*model.grid.locate(leak.position))
            # The place is uncertain, so a match close by is the same leak however well it fits.
            reach = 0.05 * model.grid.length + leak.high - leak.low
            near = abs(model.grid.positions[new.place] - leak.position) < reach
            allowance = CLEAR_LEAD + (0.4 if near else 0.1) * change.z**2
            if abs(change.z) > rivals.RIVAL_Z and (max(new.z**2, rival.z**2) - change.z**2) / 2 < allowance:
                return Resize(leak, change)
        return None

    def _look_for_end(self, now: int, state: State | None) -> Look | None:
        """A leak may only have run out of pressure, or been shut off from the rest of the line, while that stands."""
        model, observer, grid = self._model, self._model.observer, self._model.grid
        dry_for, self._dry_for = self._dry_for, {}
        for leak in model.leaks if model.settled else ():
            if leak.at_rest:
                drained = observer.pressure_at(grid.locate(leak.position)[0]) < _DRAINED
            else:
                drained = state in ("stopped", "starting") or abs(observer.flow) < _LEAST_FLOW
            if not drained and leak.rate(observer) + leak.deviation(observer) < ENDED_SHARE * leak.flowing_rate():
                self._dry_for[leak.onset] = dry = dry_for.get(leak.onset, 0.0) + grid.step
                if dry > _ENDED_AFTER + grid.travel / 2:
                    return Look(self._sighting(leak, now, now - round(dry * SECOND)), Release(leak.onset))
        return None

    def _forming(self, now: int, leak: Match, level: Level) -> Sighting:
        """Of a leak that the model has not yet taken in."""
        model, percent = self._model, self._model.grid.flow_percent
        onset = now - round((leak.age - model.grid.step / 2) * SECOND)
        found = model.locate(leak, thorough=level == Level.ALARM)
        position, low, high = interval(model.grid, found.likelihood, found.blur)
        finding = self._finding(now, position, leak.size * percent, found.likelihood)
        least = ((1 - _FIRST_SIZE_ERROR) * leak.size - 3 * leak.deviation) * percent
        return Sighting(finding, level, onset, low, high, leak.size * percent, least=least)

    def _sighting(self, leak: KnownLeak, now: int, ended_at: int | None = None) -> Sighting:
        grid, observer = self._model.grid, self._model.observer
        outflow = 0.0 if ended_at else max(leak.rate(observer), 0.0) * grid.flow_percent
        rate = leak.flowing_rate() * grid.flow_percent or outflow
        finding = self._finding(now, leak.position, rate, leak.likelihood(1.0))
        least = min(rate, outflow) * (1 - _FIRST_SIZE_ERROR * math.exp(-leak.age / grid.travel))
        least -= 2 * leak.deviation(observer) * grid.flow_percent
        volume = leak.volume * grid.flow_percent
        return Sighting(
            finding, Level.ALARM, leak.onset, leak.low, leak.high, outflow, ended_at, leak.onset, volume, least
        )

    def _finding(self, now: int, position: float, rate: float, likelihood: Floats) -> Finding:
        relative = np.exp(likelihood - likelihood.max())
        shown = (np.arange(len(relative)) % 8 == 0) | (np.convolve(relative, np.ones(3), "same") > 1e-3)
        curve = Curve("Likelihood", tuple(places(self._model.grid)[shown].tolist()), tuple(relative[shown].tolist()))
        plot = Plot("position", "number", "Position", "Likelihood of a leak here, over the best", (curve,))
        reason = "The readings depart from the transient model as a leak here would make them, and as no rival would."
        return Finding("signature", now, position, rate, reason, plot)
