"""Evidence from simulated readings, prepared far more crudely than the engine does it and without its model.

Friction and wave speed are the line file's design values, so they are as wrong as the simulator's pipe makes them.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import lfilter

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import block_means
from analyzer.corroboration.features.profile import friction_axis, settling_time
from pipeline.friction import friction_gradient
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.records import Batch
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import Floats
from simulator.example_files import EXAMPLES
from simulator.scenario import Scenario
from simulator.simulation import Simulation

LONGEST = 4200.0  # [s] of rows in one Evidence
_CALIBRATION = 300.0  # [s]
_FASTEST = 0.5  # [s] between rows


@cache
def example(name: str) -> Line:
    return read_line(EXAMPLES / name / "line.toml")


def with_stations(line: Line, count: int) -> Line:
    """The same pipe with evenly spaced gauges, and the same two ends."""
    first, last = line.stations[0], line.stations[-1]
    positions = np.linspace(first.position, last.position, count)[1:-1]
    inner = tuple(
        replace(first, name=f"G{n}", position=x, elevation=z, flow=None, temperature=None, pressure=gauge)
        for n, (x, z) in enumerate(zip(positions.tolist(), line.elevation_at(positions).tolist(), strict=True), 2)
        for gauge in [replace(first.pressure, tag=f"G{n}.PT")]
    )
    return replace(line, stations=(first, *inner, last))


@dataclass(frozen=True)
class Run:
    whole: Evidence
    fills: tuple[tuple[float, tuple[Batch, ...]], ...] = ()  # seconds, and the batches then

    def at(self, seconds: float) -> Evidence:
        """What the procedures are given so long after the start."""
        whole = self.whole
        stop = min(round(seconds / whole.step), len(whole.flow))
        rows = slice(max(stop - round(LONGEST / whole.step), 0), stop)
        batches = min(self.fills, key=lambda fill: abs(fill[0] - seconds))[1] if self.fills else ()
        return replace(
            whole,
            now=whole.now - round((len(whole.flow) - stop) * whole.step * SECOND),
            pressure=whole.pressure[rows],
            inflow=None if whole.inflow is None else whole.inflow[rows],
            outflow=None if whole.outflow is None else whole.outflow[rows],
            flow=whole.flow[rows],
            pumped=whole.pumped[rows],
            steady=whole.steady[rows],
            batches=batches if len(whole.line.products) > 1 else (),
            **_liquid(whole.line, whole.positions, batches, float(whole.flow[stop - 1])),
        )


def simulated(line: Line, scenario: Scenario) -> Run:
    simulation, blocks, fills = Simulation(line, scenario), [], []
    for block in simulation.blocks(300.0):
        blocks.append(block)
        fills.append(((simulation.now - scenario.start) / SECOND, simulation.truth.batches))
    return Run(prepare(line, Samples.merge(blocks), fills[0][1]), tuple(fills))


def prepare(line: Line, samples: Samples, batches: tuple[Batch, ...] = ()) -> Evidence:
    size = max(round(_FASTEST / line.sample_period), 1)
    step = size * line.sample_period
    times = np.arange(samples.time[0], samples.time[-1] + 1, round(line.sample_period * SECOND))

    def column(instrument) -> Floats | None:
        if instrument is None:
            return None
        own = samples[(samples.tag == samples.tags.index(instrument.tag)) & ~np.isnan(samples.value)]
        return block_means(instrument.unit.to_si(np.interp(times, own.time, own.value)), size)

    def scatter(values: Floats | None) -> float:
        return math.nan if values is None else float(np.diff(values[: round(_CALIBRATION / step)]).std() / math.sqrt(2))

    gauges = [station for station in line.stations if station.pressure]
    positions = np.array([station.position for station in gauges])
    pressure = np.column_stack([column(station.pressure) for station in gauges])
    inflow, outflow = column(line.stations[0].flow), column(line.stations[-1].flow)
    nominal = np.full(len(pressure), line.nominal_flow)
    evidence = Evidence(
        line=line,
        now=int(times[-1]),
        step=step,
        positions=positions,
        elevations=np.array([station.elevation for station in gauges]),
        pressure=pressure,
        inflow=inflow,
        outflow=outflow,
        flow=nominal,
        pumped=nominal,
        steady=nominal > 0,
        pressure_noise=np.array([scatter(each) for each in pressure.T]),
        flow_noise=(scatter(inflow), scatter(outflow)),
        **_liquid(line, positions, batches, line.nominal_flow),
    )
    flow = _flow(evidence)
    return replace(evidence, flow=flow, pumped=np.cumsum(flow) * step, steady=_steady(evidence) & (flow > 0))


def _liquid(line: Line, positions: Floats, batches: tuple[Batch, ...], flow: float) -> dict:
    by_name = {product.name: product for product in line.products}
    products = [
        next((by_name[batch.product] for batch in batches if batch.tail <= middle <= batch.front), line.products[0])
        for middle in (positions[:-1] + positions[1:]) / 2
    ]

    def gradients(flow: float) -> Floats:
        pipe = line.inner_diameter, line.roughness
        return np.array([friction_gradient(flow, *pipe, each.density, each.viscosity) for each in products])

    usual = max(flow, 0.1 * line.nominal_flow)
    return {
        "density": np.array([product.density for product in products]),
        "wave_speed": np.array([product.wave_speed for product in products]),
        "friction": gradients(flow),
        "friction_exponent": math.log(gradients(1.01 * usual).sum() / gradients(usual).sum()) / math.log(1.01),
    }


def _flow(evidence: Evidence) -> Floats:
    """The flow that the end pressures drive, taken as nominal at the start, and as none while a meter shows none."""
    drive = evidence.pressure[:, 0] - evidence.pressure[:, -1]
    drive -= drive[: round(_CALIBRATION / evidence.step)].mean()
    change = np.maximum(1 + drive / friction_axis(evidence)[-1], 0.0) ** (1 / evidence.friction_exponent) - 1
    keep = math.exp(-2 * evidence.step / settling_time(evidence))
    flow = evidence.line.nominal_flow * (1 + lfilter([1 - keep], [1, -keep], change))
    return flow if evidence.inflow is None else flow * (evidence.inflow > 0.05 * evidence.line.nominal_flow)


def _steady(evidence: Evidence) -> np.ndarray:
    """Neither end has moved by 1% of the friction loss, within a settling time, in the last few settling times."""
    span = max(round(settling_time(evidence) / evidence.step), 4)

    def trailing(extreme, values: Floats, rows: int) -> Floats:
        return extreme(values, rows, axis=0, mode="nearest", origin=(rows - 1) // 2)

    ends = evidence.pressure[:, [0, -1]]
    swing = (trailing(maximum_filter1d, ends, span) - trailing(minimum_filter1d, ends, span)).max(axis=1)
    limit = 0.01 * friction_axis(evidence)[-1] + 8 * evidence.pressure_noise[[0, -1]].max()
    return trailing(maximum_filter1d, swing, 3 * span) < limit
