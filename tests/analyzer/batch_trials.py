"""Runs the batch tracker beside the simulator, whose line fill is the truth. The benchmark uses this too."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analyzer.batches.tracker import BatchTracker
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.records import Batch
from pipeline.samples import Samples
from pipeline.units import Floats
from simulator.example_files import DEMO_LINE
from simulator.scenario import Fault, Hole, Scenario, Start, Stop
from simulator.simulation import Simulation

THREE_PRODUCTS = read_line(DEMO_LINE)
TWO_PRODUCTS = replace(THREE_PRODUCTS, products=THREE_PRODUCTS.products[:2])
SETTLING = 600.0  # [s] after a move, until the line counts as steady


@dataclass(frozen=True)
class Minute:
    now: int
    pumped: float
    flow: float
    pressure: Floats
    temperature: Floats
    steady: bool
    truth: tuple[Batch, ...]

    def feed(self, tracker: BatchTracker) -> tuple[Batch, ...]:
        tracker.update(self.now, self.pumped, self.flow, self.pressure, self.temperature, self.steady)
        return tracker.batches(self.now, self.flow)


def with_stations(line: Line, count: int) -> Line:
    """The same pipe with evenly spaced stations, and a meter at each end."""
    positions = np.linspace(line.stations[0].position, line.stations[-1].position, count)
    model = line.stations[0]
    stations = tuple(
        replace(
            model,
            name=f"S{index}",
            position=float(position),
            elevation=float(elevation),
            pressure=replace(model.pressure, tag=f"S{index}.PT"),
            temperature=replace(model.temperature, tag=f"S{index}.TT"),
            flow=replace(model.flow, tag=f"S{index}.FT") if index in (0, count - 1) else None,
        )
        for index, (position, elevation) in enumerate(zip(positions, line.elevation_at(positions), strict=True))
    )
    return replace(line, stations=stations)


def without_meters(line: Line) -> Line:
    return replace(line, stations=tuple(replace(station, flow=None) for station in line.stations))


def random_fill(line: Line, count: int, seed: int) -> tuple[tuple[str, float], ...]:
    """So many batches, of which the longest is at most three times the shortest."""
    random = np.random.default_rng(seed)
    lengths = random.uniform(1, 3, count)
    tails = line.stations[0].position + line.length * (np.cumsum(lengths) - lengths) / lengths.sum()
    kinds = len(line.products)
    order = (random.integers(kinds) + np.cumsum(random.integers(1, kinds, count))) % kinds
    return tuple((line.products[product].name, float(tail)) for product, tail in zip(order, tails, strict=True))


def station_means(line: Line, samples: Samples) -> dict[str, Floats]:
    """Each quantity's mean in SI, by station and NaN for none."""
    counts = np.bincount(samples.tag, minlength=len(line.tags))
    sums = np.bincount(samples.tag, samples.value, len(line.tags))
    means = dict(zip(line.tags, sums / np.where(counts > 0, counts, np.nan), strict=True))
    result = {quantity: np.full(len(line.stations), np.nan) for quantity in ("pressure", "flow", "temperature")}
    for index, station in enumerate(line.stations):
        for each in station.instruments:
            result[each.quantity][index] = means[each.tag] * each.unit.scale + each.unit.offset
    return result


def is_steady(scenario: Scenario, seconds: float) -> bool:
    """By the scenario's own events, of which leaks and faults go unnoticed."""
    moves = sorted(
        (e for e in scenario.events if e.at < seconds and not isinstance(e, Hole | Fault)), key=lambda e: e.at
    )
    switches = [event for event in moves if isinstance(event, Stop | Start)]
    standing = bool(switches) and isinstance(switches[-1], Stop)
    return not standing and all(seconds - move.at > SETTLING * (2 if isinstance(move, Start) else 1) for move in moves)


def minutes(line: Line, scenario: Scenario, flow_factor: float = 1.0) -> Iterator[Minute]:
    """The flow is the mean of the meters, times a factor that stands for the error of a line without them."""
    simulation, pumped = Simulation(line, scenario), 0.0
    for count, samples in enumerate(simulation.blocks(60.0), 1):
        means = station_means(line, samples)
        flow = flow_factor * float(means["flow"][[0, -1]].mean())
        pumped += 60 * flow if np.isfinite(flow) else 0.0
        steady = is_steady(scenario, 60.0 * count)
        truth = simulation.truth.batches
        yield Minute(simulation.now, pumped, flow, means["pressure"], means["temperature"], steady, truth)


def names(batches: tuple[Batch, ...]) -> list[str]:
    return [batch.product for batch in batches]


def interface_errors(found: tuple[Batch, ...], truth: tuple[Batch, ...]) -> list[float]:
    """How far [m] each true interface is from the nearest found one between the same two products."""
    return [
        min(
            (abs(b.tail - after.tail) for a, b in pairwise(found) if names((a, b)) == names((before, after))),
            default=np.inf,
        )
        for before, after in pairwise(truth)
    ]


def share_right(found: tuple[Batch, ...], truth: tuple[Batch, ...]) -> float:
    """The share of the line's length that is given its true product."""
    overlaps = (
        max(min(one.front, other.front) - max(one.tail, other.tail), 0.0)
        for one in found
        for other in truth
        if one.product == other.product
    )
    return sum(overlaps) / (truth[-1].front - truth[0].tail)
