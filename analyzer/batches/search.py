"""Finds the line fill that best explains a history of pressure drops, by simulated annealing.

Errors that enter linearly (each section's friction and gauge zeros, each profile's flow) are integrated out in closed
form, so a fill is judged in microseconds and the search moves only the interfaces and a few corrections.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analyzer.kernels.compiled import allocating_kernel, kernel
from pipeline.units import Floats

Indices = NDArray[np.int64]

# Costs are twice a negative log probability.
_THIN_COST = 30.0  # of a batch of no length, which can mimic a drifting gauge; it falls to 0 at _THIN
_THIN = 0.03  # share of the line
_STEP_ODDS = 100.0  # how much likelier an interface is where the pump's pressure stepped the right way
_MOST_SIGMAS = 4.0  # of a correction, so that one product cannot turn into another
_DIFFERENT = 0.2  # share of the line on which a fill must disagree with another to be a different answer


class Fill(NamedTuple):
    products: Indices  # by batch, inlet first
    tails: Floats  # [m from the inlet], by batch; the first is 0. Those past the outlet still explain the history
    corrections: Floats  # shares: the liquid's speed, then each product's friction, then each product's density


class Problem(NamedTuple):
    """Sections lie between the gauges in use. Positions are metres from the inlet, as of the newest profile."""

    gauges: Floats
    heights: Floats  # [m], by gauge
    terrain: Floats  # [m], evenly spaced from inlet to outlet
    length: float
    ago: Floats  # [m] of travel since each profile
    friction: Floats  # [Pa/m], by profile, section and product
    weight: Floats  # [Pa/m] of rise, likewise
    drop: Floats  # [Pa] measured, by profile and section
    trust: Floats  # [1/Pa], the inverse of its standard deviation; 0 where there is no reading
    rubbing: Floats  # the part of the drop that is friction, times `trust`
    posterior: Floats  # covariance of the linear errors: friction by section, zero by section, flow by profile
    spreads: Floats  # standard deviations of the corrections
    densities: Floats  # [kg/m3], by product
    interface_cost: float
    steps: Floats  # a row for each step in the pump's pressure: where its liquid is now, how far off, and its sign
    predicted: Floats  # room to work in: the shape of `drop`
    pulls: Floats  # and a row of `posterior`


@kernel
def predict(problem: Problem, fill: Fill, gravity: float, drop: Floats) -> None:
    """Writes each section's drop [Pa] in each profile, with this share of the liquid's weight."""
    gauges, heights, terrain = problem.gauges, problem.heights, problem.terrain
    friction, weight = problem.friction, problem.weight
    products, tails, corrections = fill
    kinds, cells = len(problem.densities), (len(terrain) - 2) / problem.length
    for row in range(len(problem.ago)):
        moved = problem.ago[row] * (1 + corrections[0])
        section, start, start_height, total = 0, gauges[0], heights[0], 0.0
        for batch, product in enumerate(products):
            front = tails[batch + 1] - moved if batch + 1 < len(tails) else math.inf
            if front <= gauges[0]:
                continue
            rubbing, heaviness = 1 + corrections[1 + product], gravity * (1 + corrections[1 + kinds + product])
            frictions, weights, drops = friction[row, :, product], weight[row, :, product], drop[row]
            while section < len(drops) and gauges[section + 1] <= front:  # the sections that end in this batch
                end, end_height = gauges[section + 1], heights[section + 1]
                total += frictions[section] * rubbing * (end - start)
                drops[section] = total + weights[section] * heaviness * (end_height - start_height)
                section, start, start_height, total = section + 1, end, end_height, 0.0
            if section == len(drops):
                break
            cell = int(front * cells)
            front_height = terrain[cell] + (front * cells - cell) * (terrain[cell + 1] - terrain[cell])
            total += frictions[section] * rubbing * (front - start)
            total += weights[section] * heaviness * (front_height - start_height)
            start, start_height = front, front_height


@kernel
def misfit(problem: Problem, fill: Fill) -> float:
    """The chi-square of a fill, after the linear errors have explained what they plausibly can."""
    drop, trust, rubbing, posterior = problem.drop, problem.trust, problem.rubbing, problem.posterior
    (rows, sections), predicted, pulls, total = drop.shape, problem.predicted, problem.pulls, 0.0
    predict(problem, fill, 1.0, predicted)
    pulls[:] = 0
    for row in range(rows):
        on_flow = 0.0
        for section in range(sections):
            residual = (drop[row, section] - predicted[row, section]) * trust[row, section]
            total += residual * residual
            on_flow += residual * rubbing[row, section]
            pulls[section] += residual * rubbing[row, section]
            pulls[sections + section] += residual * trust[row, section]
        pulls[2 * sections + row] = on_flow
    for first in range(len(pulls)):
        shared = 0.0
        for second in range(len(pulls)):
            shared += posterior[first, second] * pulls[second]
        total -= shared * pulls[first]
    return max(total, 0.0)


@kernel
def cost(problem: Problem, fill: Fill) -> float:
    """The misfit counts by its logarithm, so that data which no fill explains cannot buy interfaces."""
    count = problem.drop.size + 300.0
    total = count * math.log1p(misfit(problem, fill) / count)
    for index in range(len(problem.spreads)):
        total += (fill.corrections[index] / problem.spreads[index]) ** 2
    steps = problem.steps
    for batch in range(1, len(fill.tails)):
        heavier = problem.densities[fill.products[batch - 1]] - problem.densities[fill.products[batch]]
        odds = 1.0
        for step in range(len(steps)):
            off = abs(fill.tails[batch] - steps[step, 0]) / steps[step, 1]
            if off < 5 and heavier * steps[step, 2] > 0:
                odds = max(odds, 1 + _STEP_ODDS * math.exp(-(off**2) / 2))
        total += problem.interface_cost - 2 * math.log(odds)
        if batch > 1:
            total += _THIN_COST * max(1 - (fill.tails[batch] - fill.tails[batch - 1]) / (_THIN * problem.length), 0.0)
    return total


@allocating_kernel
def _paint(fill: Fill, start: float, end: float, product: int, limit: float) -> Fill:
    """The fill with one product from `start` to `end`, and nothing beyond `limit`."""
    products, tails = np.empty(len(fill.tails) + 2, np.int64), np.empty(len(fill.tails) + 2)
    count, position, old = 0, 0.0, 0
    while position < limit:
        while old + 1 < len(fill.tails) and fill.tails[old + 1] <= position:
            old += 1
        here, until = fill.products[old], fill.tails[old + 1] if old + 1 < len(fill.tails) else limit
        if start <= position < end:
            here, until = product, end
        elif position < start:
            until = min(until, start)
        if count == 0 or products[count - 1] != here:
            products[count], tails[count] = here, position
            count += 1
        position = until
    return Fill(products[:count], tails[:count], fill.corrections)


@allocating_kernel
def _propose(problem: Problem, fill: Fill, dice: Floats) -> Fill:
    """A fill that differs by one move, which five numbers from 0 to 1 choose."""
    move, which, where, scale, kind = dice[0], dice[1], dice[2], dice[3], dice[4]
    products, tails, batches = fill.products, fill.tails, len(fill.tails)
    limit = problem.length + problem.ago[0] + 1.0
    spacing = problem.length / (len(problem.gauges) - 1)
    nudge = (2 * where - 1) * 10 ** (-2.5 * scale)
    if move < 0.12:
        corrections, index = fill.corrections.copy(), int(which * len(fill.corrections))
        corrections[index] += (2 * where - 1) * 10**-scale * problem.spreads[index]
        plausible = abs(corrections[index]) < _MOST_SIGMAS * problem.spreads[index]
        return Fill(products, tails, corrections) if plausible else fill
    if move < 0.50 and batches > 1:
        first = 1 + int(which * (batches - 1))
        moved = tails.copy()
        moved[first : first + (2 if kind < 0.2 else 1)] += nudge * spacing
        for batch in range(1, batches):
            if moved[batch] <= moved[batch - 1]:
                return fill
        return Fill(products, moved, fill.corrections)

    batch, product = int(which * batches), int(kind * len(problem.densities))
    start, end = tails[batch], tails[batch + 1] if batch + 1 < batches else limit
    if move < 0.56:  # a run of batches, each a grade lighter or heavier, which keeps the sense of their interfaces
        grades = np.argsort(problem.densities)
        for each in range(batch, min(batch + 2 + int(scale * 4), batches)):
            grade = int(np.argmax(grades == products[each])) + (1 if kind < 0.5 else -1)
            end = tails[each + 1] if each + 1 < batches else limit
            fill = _paint(fill, tails[each], end, grades[min(max(grade, 0), len(grades) - 1)], limit)
        return fill
    if move < 0.62:  # what has just entered
        start, end = 0.0, abs(nudge) * spacing
        if len(problem.steps) and which < 0.5:
            end = problem.steps[int(2 * which * len(problem.steps)), 0]
    elif move < 0.70:  # the upstream part of a batch
        end = start + where * (end - start)
    elif move < 0.78:  # the downstream part
        start += where * (end - start)
    elif move < 0.92:  # anywhere
        start = where * limit
        end = start + 4 * spacing * scale**2
    return _paint(fill, start, end, product, limit)  # or else the whole batch


@kernel
def disagreement(one: Fill, other: Fill, length: float) -> float:
    """The share of the line to which two fills give different products."""
    total, position, first, second = 0.0, 0.0, 0, 0
    while position < length:
        first_end = one.tails[first + 1] if first + 1 < len(one.tails) else length
        second_end = other.tails[second + 1] if second + 1 < len(other.tails) else length
        end = min(first_end, second_end, length)
        total += (end - position) * (one.products[first] != other.products[second])
        position, first, second = end, first + (first_end == end), second + (second_end == end)
    return total / length


@allocating_kernel
def anneal(problem: Problem, fill: Fill, heat: float, dice: Floats, shunned: Fill) -> tuple[Fill, float]:
    """The cheapest fill met on a walk that cools from `heat`, and its cost. `dice` has six columns and a row a move.

    The walk keeps clear of the `shunned` fill, unless that is where it begins.
    """
    shunning = not _same(fill, shunned)
    present = cost(problem, fill)
    best, least = fill, present
    cooling = (min(0.1 * heat, 0.7) / heat) ** (1 / max(len(dice), 1))
    for turn in range(len(dice)):
        heat *= cooling
        other = _propose(problem, fill, dice[turn])
        if _same(other, fill) or (shunning and disagreement(other, shunned, problem.length) < _DIFFERENT):
            continue
        price = cost(problem, other)
        if price < present - heat * math.log(1 - dice[turn, 5]):
            fill, present = other, price
            if price < least:
                best, least = other, price
    return best, least


@kernel
def _same(one: Fill, other: Fill) -> bool:
    if len(one.tails) != len(other.tails):
        return False
    for batch in range(len(one.tails)):
        if one.tails[batch] != other.tails[batch] or one.products[batch] != other.products[batch]:
            return False
    return one.corrections is other.corrections
