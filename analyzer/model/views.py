"""What the model and the history say, put in SI for the procedures and for people."""

import math

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.instruments.history import SPAN, History, fill_gaps
from analyzer.kernels.compiled import Table
from analyzer.model.box_scheme import friction_at
from analyzer.model.supervisor import Supervisor
from pipeline.records import Batch, StationView
from pipeline.units import GRAVITY, Floats


def gather_evidence(
    now: int, model: Supervisor, history: History, readings: Table, pumped: float, batches: tuple[Batch, ...]
) -> Evidence | None:
    """None while fewer than two gauges have a record to go on."""
    grid, observer = model.grid, model.observer
    rows = history.last(SPAN)
    rows = rows[np.argmax(np.isfinite(rows[:, history.flow])) :]
    recorded = np.isfinite(rows[-history.rows_in(900) :]).mean(axis=0) > 0.5
    recorded[: len(readings)] &= ~readings["excluded"] & (readings["age"] < 30 + 2 * grid.step)
    columns = observer.channels["reading"][: observer.gauges]
    used = recorded[columns] & ~np.isnan(model.reduced_pressures(readings))
    if used.sum() < 2 or not recorded[history.flow] or len(rows) * grid.step < 600:
        return None
    rows = fill_gaps(rows)
    stations = np.array(observer.gauge_stations)[used]
    lengths = observer.sections["length"]

    def by_span(values: Floats) -> Floats:
        """From the model's sections to those between the gauges in use."""
        total, run = np.append(0, np.cumsum(values * lengths)), np.append(0, np.cumsum(lengths))
        return np.asarray(np.diff(total[stations]) / np.diff(run[stations]))

    meters = [index if index >= 0 and recorded[index] else None for index in observer.end_meters]
    inlet_noise, outlet_noise = (math.nan if each is None else math.sqrt(readings["white"][each]) for each in meters)
    flow = rows[:, history.flow]
    relative, slope = friction_at(grid.friction_shape, observer.flow)
    return Evidence(
        line=grid.line,
        now=now,
        step=grid.step,
        positions=observer.channel_positions[: observer.gauges][used],
        elevations=grid.elevations[grid.station_nodes[stations]],
        pressure=rows[:, columns[used]],
        inflow=None if meters[0] is None else rows[:, meters[0]],
        outflow=None if meters[1] is None else rows[:, meters[1]],
        flow=flow,
        pumped=pumped + (np.cumsum(flow) - flow.sum()) * grid.step,
        steady=rows[:, history.steady] > 0.5,
        pressure_noise=np.sqrt(readings["white"][columns[used]]),
        flow_noise=(inlet_noise, outlet_noise),
        density=by_span(observer.density),
        wave_speed=1 / by_span(1 / observer.wave_speed),
        friction=by_span(observer.nominal_friction * relative * grid.pressure_percent / lengths),
        friction_exponent=min(max(slope * observer.flow / relative, 1.0), 2.0) if relative else 1.0,
        batches=batches,
    )


def station_views(model: Supervisor, reduced: Floats, rates: Floats) -> tuple[StationView, ...]:
    """`reduced` is from `Supervisor.reduced_pressures`, and `rates` [Pa/s] are by gauge too."""
    grid, observer = model.grid, model.observer
    gauges = observer.channels[: observer.gauges]
    pressure = (reduced - gauges["reading_offset"]) * grid.pressure_percent
    density = observer.density[np.minimum(observer.gauge_stations, len(grid.sections) - 1)]
    head = grid.elevations[gauges["state"]] + pressure / (density * GRAVITY)
    residual = (gauges["residual"] - _leak_dip(model)) * grid.pressure_percent if model.running else head * math.nan
    columns = zip(
        observer.gauge_stations, pressure.tolist(), head.tolist(), residual.tolist(), rates.tolist(), strict=True
    )
    return tuple(
        StationView(grid.stations[index].name, grid.stations[index].position, *[x if x == x else None for x in values])
        for index, *values in columns
    )


def _leak_dip(model: Supervisor) -> Floats | float:
    """By gauge: how far the known leaks hold the pressure below a sound line's with the same end pressures."""
    if not model.leaks:
        return 0.0
    grid, observer = model.grid, model.observer
    resistance = np.append(0, np.cumsum(observer.nominal_friction)) * friction_at(grid.friction_shape, observer.flow)[1]
    gauges, total, dip = resistance[observer.gauge_stations], resistance[-1], np.zeros(observer.gauges)
    for leak in model.leaks:
        there = np.interp(leak.position, grid.positions[grid.station_nodes], resistance)
        dip += leak.rate(observer) * np.minimum(gauges, there) * (total - np.maximum(gauges, there)) / total
    return dip
