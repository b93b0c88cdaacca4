"""How far a real line may be from its line file, and how fast it may change. Amounts are standard deviations."""

import math

import numpy as np

from analyzer.kernels.compiled import Table, kernel
from analyzer.model.grid import CORRELATION_TIME, FRICTION_TABLE_STEP, MOST_LEAKS, Grid, Layout
from pipeline.units import GRAVITY, Floats

GAUGE_ZERO = 8e3  # [Pa]
METER_ZERO = 0.6  # [%]
_METER_FACTOR = 2.5  # [%] at nominal flow
_METER_CURVE = 0.5  # [%] of a sound meter; with much more, a leak that opens in a move would pass for the curve
_SOUND_METERS = 2.0  # [%] by which two may disagree, and still be taken to be straight
# A meter's error is a parabola in the flow's departure from nominal. These are its terms for an error of zero, one of
# factor, and a curve that is nothing at rest and at nominal flow.
_METER_TERMS = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 1]])
SURVEY = 1.0  # [m] a station's elevation
THERMAL_RATE = 120.0  # [Pa/s] in a closed line: about 0.5 K an hour
_HOUR = 3600.0
# [%] the wave that an end may send in during a cycle. Where an end is read, nothing need be assumed of it. Where it is
# not, too much freedom would let the model stray.
_SEEN_WAVE, _UNSEEN_WAVE, _CALM_WAVE = 50.0, 3.0, 0.1


def prior_covariance(grid: Grid, at: Layout) -> Floats:
    """Before any data: everything but the pressures and flows."""
    covariance = np.zeros((at.size, at.size))
    sections, percent = grid.sections, grid.pressure_percent

    def block(start: int, values: Floats) -> None:
        covariance[start : start + len(values), start : start + len(values)] += values

    rise = np.diff([station.elevation for station in grid.stations])
    column = grid.density * GRAVITY * np.hypot(SURVEY, 0.015 * rise)
    block(at.offset, np.diag(2 * GAUGE_ZERO**2 + column**2) / percent**2)
    friction = sections["friction"]
    fittings = np.where(sections["length"] < 0.01 * grid.length, 30e3, 2e3) / percent
    block(at.friction, np.diag((0.08 * friction) ** 2 + fittings**2) + np.outer(0.1 * friction, 0.1 * friction))
    apart = np.abs(np.subtract.outer(np.arange(len(sections)), np.arange(len(sections))))
    block(at.blend, 0.4**2 * 0.6**apart)
    block(at.trend, np.diag(sections["sweep"] ** 2 + (0.002 * friction / _HOUR) ** 2))
    errors = _METER_TERMS * np.array([[METER_ZERO], [_METER_FACTOR], [_METER_CURVE]])
    for start in range(at.meter, at.compliance, 3):
        block(start, errors.T @ errors)
    block(at.compliance, np.diag([0.08, 0.08, 0.7, thermal_flow(grid)]) ** 2)
    return covariance


def expect_poor_meters(state: Floats, covariance: Floats, at: Layout, flow: float) -> None:
    """Once their disagreement at this flow [%] is known: meters that disagree by much are far from straight too."""
    bend, terms = flow / 100 - 1, state[at.meter : at.compliance].reshape(-1, 3)
    excess = max(float(np.ptp(terms @ (1, bend, bend**2))) - _SOUND_METERS, 0.0) if len(terms) else 0.0
    curve = 2 * excess * np.array([-bend, 1 - bend, 1])  # nothing at rest and at this flow
    for start in range(at.meter, at.compliance, 3):
        covariance[start : start + 3, start : start + 3] += np.outer(curve, curve)


def thermal_flow(grid: Grid) -> float:
    """The inflow [%] that would move a closed line's pressure at THERMAL_RATE."""
    return THERMAL_RATE / grid.pressure_percent * grid.travel


@kernel
def expect_ends(
    covariance: Floats, at: Layout, channels: Table, readings: Table, transient_size: float
) -> tuple[int, int, int]:
    """Before a step: the ends may send in any wave.

    Returns the first and last node between the instruments that follow the line, and how many update often.
    """
    watching = False  # some gauge would see a wave pass
    for index in range(len(channels)):
        watching |= channels[index]["state"] < at.flow and readings[channels[index]["reading"]]["updates_often"]
    # If none would, the line is taken to be calm between samples, until one of them shows that it was not.
    inlet = outlet = _UNSEEN_WAVE if watching else _CALM_WAVE
    first, last, updates_often, unseen = at.flow, -1, 0, 0.0
    for index in range(len(channels)):
        if channels[index]["reading"] < 0:
            continue
        reading, node = readings[channels[index]["reading"]], channels[index]["state"] % at.flow
        updates_often += reading["updates_often"]
        if reading["updates_often"] or not (watching or math.isnan(reading["current"])):
            beyond = channels[index]["state"] < at.flow  # a gauge cannot tell a leak at its own node
            first, last = min(first, node + beyond), max(last, node - beyond)
        if reading["usable"]:
            inlet, outlet = _SEEN_WAVE if node == 0 else inlet, _SEEN_WAVE if node == at.flow - 1 else outlet
            unseen = max(unseen, reading["unseen_change"] / reading["percent"])
    covariance[at.boundary_wave, at.boundary_wave] = inlet**2 + transient_size**2
    covariance[at.boundary_wave + 1, at.boundary_wave + 1] = outlet**2 + transient_size**2
    for row in range(at.offset if unseen and not watching else 0):
        start = row // at.flow * at.flow
        for column in range(start, start + at.flow):
            covariance[row, column] += unseen**2 * math.exp(-abs(row - column) / (0.3 * at.flow))
    return first, last, updates_often


@kernel
def expect_leaks(
    state: Floats,
    covariance: Floats,
    at: Layout,
    following: Floats,
    opening: Floats,
    step: float,
    transient_size: float,
) -> None:
    """Before a step: a known leak may change, more so as the pressure moves."""
    for leak in range(MOST_LEAKS):
        rate = abs(state[at.leak + leak]) + 0.3
        wander = following[leak] * step * (rate * (0.003 + 0.001 * transient_size)) ** 2
        covariance[at.growth + leak, at.growth + leak] = wander + opening[leak] ** 2


@kernel
def add_model_error(
    state: Floats,
    covariance: Floats,
    at: Layout,
    sections: Table,
    channels: Table,
    change: Floats,
    moved: Floats,
    shape_doubt: Floats,
    step: float,
    thermal: float,
    batched: bool,
) -> None:
    """After a step: what the model leaves out."""
    nodes = at.flow
    for node in range(nodes):
        # Waves are carried less well the larger and the sharper they are.
        before, after = max(node - 1, 0), min(node + 1, nodes - 1)
        variance = 0.001**2
        for kind in (0, nodes):
            sharp = change[kind + before] - 2 * change[kind + node] + change[kind + after]
            variance += (0.04 * change[kind + node]) ** 2 + (0.05 * sharp) ** 2
        covariance[node, node] += variance
        covariance[nodes + node, nodes + node] += variance

    flow = 0.0
    for index in range(len(sections)):
        section = sections[index]
        offset, friction, blend, trend = at.offset + index, at.friction + index, at.blend + index, at.trend + index
        share = abs(section["flow"]) / 100
        flow += share / len(sections)
        # Friction's growth with flow differs a little by section, which tells most at a flow not seen before.
        speed = abs(section["flow"])
        familiar = section["lowest"] <= speed <= section["highest"]
        if section["lowest"] <= section["highest"]:
            section["lowest"] += (speed - section["lowest"]) * step / (12 * _HOUR)
            section["highest"] += (speed - section["highest"]) * step / (12 * _HOUR)
        section["lowest"], section["highest"] = min(section["lowest"], speed), max(section["highest"], speed)
        misshapen = (0.004 * section["friction"]) ** 2 * moved[index] / 100 * (0.25 if familiar else 1.0)
        doubt = shape_doubt[int(min(speed / FRICTION_TABLE_STEP, len(shape_doubt) - 1))]
        misshapen = misshapen * doubt**2 + ((doubt - 1) * 2e-4 * section["friction"]) ** 2 * step / _HOUR
        covariance[offset, offset] += 0.02**2 * step / _HOUR + misshapen * min(0.02 + share, 1.0) ** 3

        # An interface changes the drop at a rate that follows the terrain. Expect that where there are signs of one.
        signs = (abs(state[trend]) - 1.5 * math.sqrt(covariance[trend, trend])) / (0.3 * section["sweep"] + 1e-12)
        section["swept"] = min(max(signs, section["swept"] * (1 - step / 450)), 1.0)
        wander = section["sweep"] * (0.03 + 0.7 * section["swept"]) + 0.002 * section["friction"] / _HOUR
        covariance[trend, trend] += wander**2 * share * step / 1000

        # The offset takes up such changes as they come. Which part was friction or a new product shows only when
        # the flow next moves, so these are loosened together, in the way that leaves the present drop alone.
        loosen = (0.01 * section["friction"]) ** 2 * step / _HOUR
        _loosen(covariance, friction, offset, share**1.8, loosen)
        if batched and covariance[blend, blend] < 0.4**2:
            drop = section["blend_friction"] * share**1.8 + section["blend_weight"]
            _loosen(covariance, blend, offset, drop, (0.05 + section["swept"]) * 0.3**2 * share * step / _HOUR)
        _confine(state, covariance, blend, 0.9)

    fading = math.exp(-step / CORRELATION_TIME)
    for index in range(len(channels)):
        channel, correlated_noise = channels[index], at.correlated_noise + index
        state[correlated_noise] *= fading
        lasting = max(channel["correlated_noise"] * channel["deviation"], channel["held_error"])
        covariance[correlated_noise, correlated_noise] += lasting**2 * (1 - fading**2)
        if channel["meter"] >= 0:
            covariance[channel["meter"], channel["meter"]] += 0.03**2 * flow * step / _HOUR

    # Expansion is learned anew at each stop, and then follows a curve that flattens.
    drift = 0.3 * abs(state[at.thermal]) + 0.03 * thermal
    covariance[at.thermal, at.thermal] += drift**2 * step / _HOUR
    if flow > 0.5:
        state[at.thermal] = covariance[at.thermal] = covariance[:, at.thermal] = 0
        covariance[at.thermal, at.thermal] = thermal**2
    _confine(state, covariance, at.compliance, 0.4)
    _confine(state, covariance, at.exponent, 0.3)


@kernel
def _confine(state: Floats, covariance: Floats, index: int, limit: float) -> None:
    """Brings one unknown back within its limit, and with it all that is tied to it, so that the readings still fit."""
    excess = state[index] - min(max(state[index], -limit), limit)
    for other in range(len(state) if excess else 0):
        state[other] -= excess * covariance[index, other] / covariance[index, index]


@kernel
def _loosen(covariance: Floats, index: int, offset: int, drop: float, variance: float) -> None:
    covariance[index, index] += variance
    covariance[index, offset] += variance * drop
    covariance[offset, index] += variance * drop
    covariance[offset, offset] += variance * drop**2


@kernel
def learn_correlated_noise(channels: Table, step: float, patience: float) -> None:
    """Grows a channel's slow noise while its surprises lean one way for longer than white ones would.

    A lean that lasts is left out, or a creeping leak would be learned as noise.
    """
    weight = min(step / 30, 0.25)
    for index in range(len(channels)):
        channel = channels[index]
        if channel["surprise"] != 0 and channel["reading"] >= 0:
            surprise = min(max(channel["surprise"], -4.0), 4.0) - channel["bias"]
            channel["bias"] += weight / 3 * surprise
            channel["lean"] += weight * (surprise - channel["lean"])
            excess = min(channel["lean"] ** 2 * (2 - weight) / weight / 0.75, 9.0) - 1.25  # below 0 for white noise
            least = 0.08 if channel["meter"] >= 0 else 0.04
            channel["correlated_noise"] = min(
                max(channel["correlated_noise"] * math.exp(excess * weight / patience), least), 30.0
            )
            channel["ripple"] += 0.4 * (surprise - channel["lean"] - channel["ripple"])
            excess = min(channel["ripple"] ** 2 / 0.25, 9.0) - 1
            channel["boost"] = min(max(channel["boost"] * math.exp(excess * 0.1 / patience), 1.0), 100.0)
