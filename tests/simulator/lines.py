"""Lines for the simulator's tests, and a way to read one tag back."""

import numpy as np

from pipeline.line import Instrument, Line, Product, Station
from pipeline.line_file import read_line
from pipeline.times import SECOND
from pipeline.units import FLOW, PRESSURE
from simulator.example_files import DEMO_LINE
from simulator.scenario import Scenario

DEMO = read_line(DEMO_LINE)
DIESEL = Product("diesel", 840.0, 4e-6, 1150.0)


def made_line(positions, elevations=None, *, period=1.0, product=DIESEL, diameter=0.3, flow=0.07, valves=()):
    """A line in SI with a gauge P0, P1... and a meter Q0, Q1... at every station."""
    stations = tuple(
        Station(
            f"S{index}",
            float(position),
            float(elevations[index]) if elevations is not None else 0.0,
            Instrument(f"P{index}", "pressure", PRESSURE["Pa"]),
            Instrument(f"Q{index}", "flow", FLOW["m3/s"]),
            block_valve=index in valves,
        )
        for index, position in enumerate(positions)
    )
    return Line("made", "Made", period, diameter, 5e-5, flow, (product,), stations)


def series(samples, tag, since=0.0, until=np.inf):
    """One tag's times [s from the default start] and values."""
    seconds = (samples.time - Scenario.start) / SECOND
    rows = (samples.tag == samples.tags.index(tag)) & (seconds > since) & (seconds <= until)
    return seconds[rows], samples.value[rows]


def same(one, other):
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in ("time", "tag", "value"))


def mean(samples, tag, since=0.0, until=np.inf):
    return series(samples, tag, since, until)[1].mean()
