"""One time step of the water-hammer equations by the four-point box scheme, and its derivative.

For each cell, with means over its two nodes and the weight theta on the new time level:

    compliance * dp/dt + (Q_b - Q_a)                = expansion - leaks
    inertia * dQ/dt    + (p_b - p_a) + friction(Q)  = offset

Where a wave crosses a cell in exactly one step this gives what the method of characteristics gives. Unlike that
method it conserves mass and stays stable for any cell length and wave speed, so gauges can sit on nodes while the
wave speed is being learned. Both ends let waves out; what comes in is an unknown of the filter.

A. Preissmann, "Propagation des intumescences dans les canaux et rivières", 1st Congress of the French Association
for Computation, Grenoble, 1961.
"""

import math

import numpy as np

from analyzer.kernels.compiled import Matrix, Table, allocating_kernel, kernel
from analyzer.kernels.lanes import SINGLES, Strip, unit
from analyzer.model.grid import CORRELATION_TIME, FLOW_DEADBAND, FRICTION_TABLE_STEP, MOST_LEAKS, Layout
from pipeline.units import Floats

# Columns of the step's coefficients, a row for each cell. They are a plain matrix so as to come in either precision.
_THETA, _STORAGE, _INERTIA, _HALF_SLOPE, _IMPEDANCE, _RATIO, _BACK, _FORTH, _SHARE, _LINE_SHARE = range(10)
_MASS_BLEND, _MASS_COMPLIANCE, _DROP_FRICTION, _DROP_BLEND, _DROP_EXPONENT, _DROP_DAMPING = range(10, 16)
_KEPT_FORTH, _KEPT_BACK, _DRIFT, _FADING, _LEAKING, _UNSTEADY, COEFFICIENTS = range(16, 23)

_USUAL_DAMPING = 0.5
_TINY = 1e-12  # keeps single precision out of its very slow subnormal range


@kernel
def friction_at(shape: Floats, flow: float) -> tuple[float, float]:
    """Friction relative to that at nominal flow, and its slope."""
    place = min(abs(flow) / FRICTION_TABLE_STEP, 1e4)
    row = min(int(place), len(shape) - 2)
    rise = shape[row + 1] - shape[row]
    return math.copysign(shape[row] + rise * (place - row), flow), rise / FRICTION_TABLE_STEP


@allocating_kernel
def advance(
    state: Floats,
    at: Layout,
    cells: Table,
    sections: Table,
    shape: Floats,
    leak_shares: Floats,
    step: float,
    moving: bool,
    old_flow: Floats,
    coefficients: Floats,
    change: Floats,
    moved: Floats,
) -> None:
    """Moves the state on by one cycle.

    Fills `coefficients` for `apply_jacobian`, `change` with each pressure's and flow's change, and `moved` with how far
    each section's flow has really moved. `leak_shares` spreads each known leak over the nodes. `old_flow` is the flow
    to which each cell's velocity profile has adapted.
    """
    count = len(cells)
    carried, spare = np.zeros(count + 1), np.zeros(count)
    impedance = 1.0
    # Flowing, expansion is a steady part of the meters' disagreement and is learned as such.
    resting = 1.0
    for section in range(len(sections)):
        resting -= abs(sections[section]["flow"]) / 50 / len(sections)
    resting = max(resting, 0.0)
    for cell in range(count):
        k, section, theta = coefficients[cell], cells[cell]["section"], cells[cell]["theta"]
        design, share, blend = sections[section], cells[cell]["share"], state[at.blend + section]
        inflow, outflow = state[at.flow + cell], state[at.flow + cell + 1]
        drawn_first = drawn_last = 0.0  # by the leaks' growth in this step, at the cell's two nodes
        k[_LEAKING] = 0  # not 0 if a known leak is at either of them
        for leak in range(MOST_LEAKS):
            k[_LEAKING] += leak_shares[leak, cell] + leak_shares[leak, cell + 1]
            inflow -= leak_shares[leak, cell] * state[at.leak + leak]
            drawn_first += leak_shares[leak, cell] * state[at.growth + leak]
            if cell == count - 1:
                outflow += leak_shares[leak, count] * state[at.leak + leak]
                drawn_last += leak_shares[leak, count] * state[at.growth + leak]
        flow = (inflow + outflow) / 2
        if cell == 0 or cells[cell - 1]["section"] != section:
            moved[section] = max(abs(flow - design["flow"]) - FLOW_DEADBAND, 0.0)
            design["flow"] += math.copysign(moved[section], flow - design["flow"])

        nominal = share * (design["friction"] + design["blend_friction"] * blend + state[at.friction + section])
        relative, slope = friction_at(shape, flow)
        bent = 1 + state[at.exponent] * (min(abs(flow), 200.0) / 100 - 1)
        slope = max(nominal, 0.0) * max(slope * bent + abs(relative) * state[at.exponent] / 100, 0.0)
        drop = nominal * relative * bent + share * (design["blend_weight"] * blend - state[at.offset + section])
        new_flow = flow - old_flow[cell]
        old_flow[cell] += cells[cell]["settling"] * (flow - old_flow[cell])
        rubbing = cells[cell]["damping"] * min(max(_USUAL_DAMPING + state[at.damping], -1.0), 5.0)
        drop, slope = drop + rubbing * new_flow, slope + max(rubbing, 0.0) / 2
        k[_DROP_DAMPING] = -cells[cell]["damping"] * new_flow * moving
        storage = cells[cell]["transit"] * math.exp(design["blend_compliance"] * blend + state[at.compliance]) / 2
        inertia = (cells[cell]["transit"] * (1 + design["blend_inertia"] * blend) + theta * slope) / 2

        # Forward sweep of the double-sweep method: dp = carried - impedance * dQ at each node.
        k[_THETA], k[_STORAGE], k[_INERTIA], k[_HALF_SLOPE] = theta, storage, inertia, slope / 2
        k[_IMPEDANCE], k[_BACK] = impedance, 1 / (storage * impedance + theta)
        k[_RATIO] = (inertia + theta * impedance) * k[_BACK]
        k[_FORTH] = 1 / (k[_RATIO] * storage + theta)
        impedance = (k[_RATIO] * theta + inertia) * k[_FORTH]
        k[_KEPT_FORTH] = (theta - k[_RATIO] * storage) * k[_FORTH]
        k[_KEPT_BACK] = (theta - storage * impedance) * k[_BACK]
        k[_UNSTEADY] = moving or resting > 0
        mass = resting * cells[cell]["line_share"] * state[at.thermal] + inflow - outflow
        mass -= theta * (drawn_first + drawn_last)
        spare[cell] = storage * carried[cell] - mass
        momentum = state[cell] - state[cell + 1] - drop + inertia * (drawn_first - drawn_last)
        carried[cell + 1] = (momentum + theta * carried[cell] - k[_RATIO] * spare[cell]) * k[_FORTH]

        settled, _ = friction_at(shape, design["flow"])
        k[_SHARE], k[_LINE_SHARE] = share, resting * cells[cell]["line_share"]
        k[_DROP_FRICTION] = -share * settled
        k[_DROP_BLEND] = -share * (design["blend_friction"] * settled + design["blend_weight"])
        k[_DROP_EXPONENT] = -nominal * settled * (min(abs(design["flow"]), 200.0) / 100 - 1)
        k[_DRIFT] = step * design["flow"] / 100
    coefficients[count, _IMPEDANCE], coefficients[count, _BACK] = impedance, 1 / (impedance + 1)
    coefficients[count, _FADING] = math.exp(-step / CORRELATION_TIME)

    change[at.flow + count] = change[count] = carried[count] / (impedance + 1)
    for cell in range(count - 1, -1, -1):
        k, design = coefficients[cell], sections[cells[cell]["section"]]
        flow = (k[_STORAGE] * change[cell + 1] + k[_THETA] * change[at.flow + cell + 1] + spare[cell]) * k[_BACK]
        change[at.flow + cell], change[cell] = flow, carried[cell] - k[_IMPEDANCE] * flow
        # In calm flow these changes are mostly noise, and learning from them would bias the wave speed.
        k[_MASS_COMPLIANCE] = -k[_STORAGE] * (change[cell] + change[cell + 1]) * moving
        k[_MASS_BLEND] = k[_MASS_COMPLIANCE] * design["blend_compliance"]
        speeding = (flow + change[at.flow + cell + 1]) / 2 * moving
        k[_DROP_BLEND] -= cells[cell]["transit"] * design["blend_inertia"] * speeding
    for index in range(at.offset):
        state[index] += change[index]
    for leak in range(MOST_LEAKS):
        state[at.leak + leak] += state[at.growth + leak]
        state[at.growth + leak] = 0
    for section in range(len(sections)):
        state[at.offset + section] += step * sections[section]["flow"] / 100 * state[at.trend + section]


@kernel
def apply_jacobian(
    errors: Strip,
    at: Layout,
    cells: Table,
    coefficients: Matrix,
    leak_shares: Matrix,
    leaking: tuple[int, float, float],
    work: Strip,
) -> None:
    """Carries each column of `errors`, a small departure from the state, through the step that `advance` took.

    Each column also has a leak of its own, at the node after that of the column before. `leaking` is the first one's
    node, and their rate before the step and growth during it. `work` needs two rows for each cell.
    """
    count, (first_node, own_rate, own_growth) = len(cells), leaking
    exponent, carried = errors[at.exponent], errors[at.boundary_wave]
    for cell in range(count):
        k, section = coefficients[cell], cells[cell]["section"]
        inflow, outflow, blend = errors[at.flow + cell], errors[at.flow + cell + 1], errors[at.blend + section]
        mass = inflow - outflow
        momentum = errors[cell] - errors[cell + 1] - k[_HALF_SLOPE] * (inflow + outflow) + _TINY
        momentum += k[_SHARE] * errors[at.offset + section] + k[_DROP_FRICTION] * errors[at.friction + section]
        momentum = momentum + k[_DROP_BLEND] * blend + k[_DROP_EXPONENT] * exponent
        if k[_UNSTEADY]:  # else these coefficients are 0
            mass += k[_LINE_SHARE] * errors[at.thermal] + k[_MASS_COMPLIANCE] * errors[at.compliance]
            mass += k[_MASS_BLEND] * blend
            momentum += k[_DROP_DAMPING] * errors[at.damping]

        # A leak is drawn from the cell downstream of its node; at the last node, from the cell upstream.
        known = MOST_LEAKS if k[_LEAKING] else 0
        if known or -1 <= cell - first_node < SINGLES:
            for node in range(cell, cell + 1 + (cell == count - 1)):
                rate, growth = own_rate * unit(errors, node - first_node), own_growth * unit(errors, node - first_node)
                for leak in range(known):
                    rate += leak_shares[leak, node] * errors[at.leak + leak]
                    growth += leak_shares[leak, node] * errors[at.growth + leak]
                mass -= rate + k[_THETA] * growth
                momentum += (1 if node == cell else -1) * (k[_HALF_SLOPE] * rate + k[_INERTIA] * growth)

        # The two sweeps of `advance`, arranged so that a cell waits for only one product from the cell before.
        passed_on = k[_KEPT_FORTH] * carried + (momentum + k[_RATIO] * mass) * k[_FORTH]
        work[2 * cell], work[2 * cell + 1] = carried, k[_STORAGE] * (carried + passed_on) - mass
        carried = passed_on

    gain = (carried - errors[at.boundary_wave + 1]) * coefficients[count, _BACK]
    errors[count] += carried - coefficients[count, _IMPEDANCE] * gain
    errors[at.flow + count] += gain
    for cell in range(count - 1, -1, -1):
        k, section = coefficients[cell], cells[cell]["section"]
        gain = k[_KEPT_BACK] * gain + k[_BACK] * work[2 * cell + 1]
        errors[cell] += work[2 * cell] - k[_IMPEDANCE] * gain
        errors[at.flow + cell] += gain
        if cell == 0 or cells[cell - 1]["section"] != section:
            errors[at.offset + section] += k[_DRIFT] * errors[at.trend + section]

    for correlated_noise in range(at.correlated_noise, at.meter):
        errors[correlated_noise] *= coefficients[count, _FADING]
    for leak in range(MOST_LEAKS):
        errors[at.leak + leak] += errors[at.growth + leak]
    for row in range(at.growth, at.boundary_wave + 2):
        errors[row] = 0.0
