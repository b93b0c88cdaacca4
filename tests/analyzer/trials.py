"""Runs the engine on simulated lines. Expected values in the tests that use this are the simulator's truth."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from analyzer.engine import Engine
from pipeline.line import Instrument, Line, Product, Station
from pipeline.line_file import read_line
from pipeline.records import Assessment, InstrumentChange, Leak, StateChange
from pipeline.times import SECOND
from pipeline.units import FLOW, PRESSURE
from simulator.example_files import EXAMPLES
from simulator.scenario import Scada, Scenario
from simulator.simulation import Truth, simulate

DIESEL = Product("diesel", 840.0, 4e-6, 1100.0)
CRUDE = Product("crude", 870.0, 15e-6, 1100.0)


@cache
def example(name):
    return read_line(EXAMPLES / name / "line.toml")


def made_line(length, count, *, period=1.0, product=DIESEL, meters=True, valves=()):
    """Evenly spaced gauges P0, P1... in kPa on rolling ground, and meters Q0 and Q<last> in m3/h."""
    stations = tuple(
        Station(
            f"S{n}",
            length * n / (count - 1),
            50 + 15 * math.sin(n),
            Instrument(f"P{n}", "pressure", PRESSURE["kPa"]),
            Instrument(f"Q{n}", "flow", FLOW["m3/h"]) if meters and n in (0, count - 1) else None,
            block_valve=n in valves,
        )
        for n in range(count)
    )
    return Line("made", "Made", period, 0.3, 5e-5, 0.07, (product,), stations)


METERED = made_line(48e3, 6, period=3.0, valves=(1, 2, 3, 4))
GAUGES_ONLY = made_line(56e3, 8, period=2.0, product=CRUDE, meters=False)
TWO_STATIONS = made_line(30e3, 2, period=2.0)
FIVE_STATIONS = example("scada")
POLLED = Scada(stamped_by_row=True, bits=12)
BY_EXCEPTION = Scada(staggered=True, bits=12, pressure_deadband=5e3, flow_deadband=0.005, temperature_deadband=0.2)
BY_THE_MINUTE = replace(POLLED, row_period=60.0)


def seconds(instant):
    return (instant - Scenario.start) / SECOND


def instant(at):
    return Scenario.start + round(at * SECOND)


@dataclass(frozen=True)
class Trial:
    line: Line
    records: list
    truth: Truth
    journal: tuple = ()

    def all(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def events(self):
        """The latest revision of each, warnings included."""
        return list({leak.id: leak for leak in self.all(Leak)}.values())

    @property
    def alarms(self):
        return [leak for leak in self.events if leak.alarmed_at is not None]

    @property
    def failed(self):
        return {change.tag for change in self.all(InstrumentChange) if change.status == "failed"}

    def statuses(self, tag):
        return [(seconds(each.at), each.status) for each in self.all(InstrumentChange) if each.tag == tag]

    def state_at(self, at):
        return [change.state for change in self.all(StateChange) if change.at <= instant(at)][-1]

    def assessment_at(self, at):
        return [view for view in self.all(Assessment) if view.at <= instant(at)][-1]

    def says_no_leak(self, start, end):
        """The seconds at which an operator would have read "No leak detected"."""
        closed = {entry.subject: entry.at for entry in self.journal if entry.action == "close"}
        spans = [
            (each.warned_at, min(each.ended_at or math.inf, closed.get(each.id, math.inf))) for each in self.events
        ]
        views = [view for view in self.all(Assessment) if instant(start) <= view.at <= instant(end)]
        claims = [view.at for view in views if view.sensitivity is not None and view.missing is None]
        return [seconds(at) for at in claims if not any(first <= at < last for first, last in spans)]

    def check_leaks(self, within, position, rate):
        """Each true leak is one alarm, within so many seconds, this share of the length and this share of its rate."""
        assert len(self.alarms) == len(self.truth.leaks) > 0
        for found, true in zip(self.alarms, self.truth.leaks, strict=True):
            assert 0 < (found.alarmed_at - true.onset) / SECOND <= within
            assert abs(found.position - true.position) <= position * self.line.length
            assert found.position_low <= found.position <= found.position_high
            assert abs(found.rate / true.rate - 1) <= rate
            assert (found.ended_at is None) == (true.ended_at is None)


def run(line, duration, *events, seed=1, spoil=None, journal=(), **scenario):
    samples, truth = simulate(line, Scenario(duration, events, seed=seed, **scenario))
    engine = Engine(line, assess_every=15)
    for entry in journal:
        engine.apply(entry)
    return Trial(
        line, engine.feed(spoil(line, samples, seed) if spoil else samples) + engine.finish(), truth, tuple(journal)
    )


def like_the_field(line, samples, seed):
    """Adds what real transmitters do: damping, clocks a second apart, slow wander, ripple, coarse steps, late scans."""
    random, values = np.random.default_rng(seed), samples.value.copy()
    for index, instrument in enumerate(line.instruments):
        rows = np.flatnonzero(samples.tag == index)
        if instrument.quantity == "temperature" or not len(rows):
            continue
        gauge, times, series = instrument.quantity == "pressure", seconds(samples.time[rows]), values[rows]
        kept = math.exp(-line.sample_period / (random.uniform(0.1, 1.5) if gauge else random.uniform(1, 6)))
        series = lfilter([1 - kept], [1, -kept], series - series[0]) + series[0]
        series = np.interp(times + random.uniform(-1, 1), times, series)
        unit = (100.0 if gauge else 4e-4 * line.nominal_flow) / instrument.unit.scale
        kept = math.exp(-line.sample_period / random.uniform(60, 400))
        wander = lfilter([math.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(rows)))
        series += unit * random.uniform(0.5, 4) * (wander + 0.5 * np.sin(times / random.uniform(2, 20)))
        step = unit * random.choice([1, 1, 5])
        scanned = np.where(random.random(len(rows)) < random.choice([1, 0.7]), np.arange(len(rows)), 0)
        values[rows] = (np.round(series / step) * step)[np.maximum.accumulate(scanned)]
    return replace(samples, value=values)
