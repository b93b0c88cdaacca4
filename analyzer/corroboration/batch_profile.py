"""SWLP's XGU: predict the reduced pressure from the moving interfaces, and look for a leak's V in what is left.

The present profile is compared with several earlier steady ones, up to half an hour old or from before a transient.
Each comparison is a generalised least-squares fit, in which a misplaced interface, a change of flow and one gauge's
own step all compete with the V.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from analyzer.corroboration.evidence import Evidence
from analyzer.corroboration.features.cycles import block_means
from analyzer.corroboration.features.interfaces import Interfaces, interface_effects
from analyzer.corroboration.features.plots import curve
from analyzer.corroboration.features.profile import friction_axis, off_chord, position_at, reduced_pressure
from pipeline.records import Finding, Plot
from pipeline.units import Floats

_BLOCK = 30.0  # [s]
_LAGS = np.array([3, 5, 8, 12, 18, 26, 38, 60])  # blocks from the end of each earlier window to now
_WINDOW = 6  # blocks
_LEAST_FLOW = 0.1  # share of nominal
_KNOTS = 8  # in each section
_SIGMAS = 5.0
_MARGIN = 9.0  # chi-square by which the V must beat any one gauge's step
_COLOUR = 60.0  # [s] for which a gauge's noise may keep its sign
_DRIFT = 100.0  # [Pa] of a gauge between two windows
# Standard deviations of a section's friction, as shares of it.
_WARMING = 0.001  # in half an hour
_UPSET = 0.002  # across a transient
_FLOW_LAW = 0.04  # of its change with the flow, as products and calibrations differ


@dataclass(frozen=True)
class _Vee:
    earlier: slice
    recent: slice
    knot: float  # [Pa] on the friction axis
    bend: float  # the change of slope there, as a share of the friction
    reader: Floats  # by gauge: the weights that give `bend` from a change of profile


@dataclass(frozen=True)
class Sag:
    finding: Finding
    position: float  # [m]
    rate: float  # [m3/s]
    earlier: slice  # the evidence's rows that were compared
    recent: slice


def find(evidence: Evidence) -> Finding | None:
    sag = find_sag(evidence)
    return sag.finding if sag else None


def find_sag(evidence: Evidence) -> Sag | None:
    unknown_fill = len(evidence.line.products) > 1 and not evidence.batches
    size = max(round(_BLOCK / evidence.step), 1)
    if len(evidence.positions) < 4 or unknown_fill or len(evidence.flow) < 2 * _WINDOW * size:
        return None
    blocks = _in_blocks(evidence, size)
    if not blocks.steady[-2:].all():
        return None
    axis = friction_axis(blocks)
    interfaces = interface_effects(blocks)
    left = reduced_pressure(blocks) - interfaces.effect.sum(axis=1) - _packing(blocks, axis)
    vee = _best_vee(blocks, axis, left, interfaces)
    if vee is None:
        return None

    # The same reading of the earlier blocks shows what the wander of the ends really leaves over.
    bends = (left - left[vee.earlier].mean(axis=0)) @ vee.reader
    calm = bends[: vee.earlier.stop][blocks.steady[: vee.earlier.stop]][-2 * _WINDOW :]
    if len(calm) < _WINDOW or vee.bend < _SIGMAS * calm.std(ddof=1) or bends[-1] < vee.bend / 2:
        return None

    change = off_chord(axis, left[vee.recent].mean(axis=0) - left[vee.earlier].mean(axis=0))
    corners, position = np.array([0.0, vee.knot, axis[-1]]), position_at(blocks, vee.knot)
    fitted = off_chord(corners, vee.bend * np.maximum(corners - vee.knot, 0))
    curves = (
        curve("Measured less predicted", blocks.positions, change, points=True),
        curve("Fitted V", np.array([blocks.positions[0], position, blocks.positions[-1]]), fitted),
    )
    when = "During the transient, the" if not blocks.steady[vee.earlier.stop :].all() else "The"
    cause = "the moving batches explain" if len(blocks.batches) > 1 else "one product can give"
    rate = vee.bend * float(blocks.flow[-1]) / blocks.friction_exponent
    finding = Finding(
        "batch_profile",
        evidence.now,
        position,
        rate,
        f"{when} pressure profile sagged into a V that is deeper than {cause}.",
        Plot("position", "pressure", "Position", "Change of reduced pressure", curves),
    )
    spare = len(evidence.flow) % size  # the oldest rows, which are in no block
    earlier, recent = (slice(spare + each.start * size, spare + each.stop * size) for each in (vee.earlier, vee.recent))
    return Sag(finding, position, rate, earlier, recent)


def _in_blocks(evidence: Evidence, size: int) -> Evidence:
    usable = evidence.steady & (evidence.flow > _LEAST_FLOW * evidence.line.nominal_flow)
    steady = block_means(usable.astype(np.float64), size) > 1 - 0.5 / size
    steady[:-1] &= steady[1:].copy()  # a move is recognised a little after it begins
    return replace(
        evidence,
        step=evidence.step * size,
        pressure=block_means(evidence.pressure, size),
        inflow=None,
        outflow=None,
        flow=np.append(block_means(evidence.flow, size)[:-1], evidence.flow[-1]),
        pumped=block_means(evidence.pumped, size),
        steady=steady,
    )


def _packing(blocks: Evidence, axis: Floats) -> Floats:
    """The bow [Pa] in the profile of a line that is packing, whose flow falls along it as a leak's would."""
    rate = np.gradient(blocks.pressure, blocks.step, axis=0)
    capacity = blocks.line.area * np.diff(blocks.positions) / (blocks.density * blocks.wave_speed**2)
    stored = capacity * (rate[:, 1:] + rate[:, :-1]) / 2
    shortfall = np.cumsum(stored, axis=1) - stored / 2
    bow = np.zeros_like(rate)
    bow[:, 1:] = np.cumsum(shortfall * np.diff(axis), axis=1) * blocks.friction_exponent / blocks.flow[-1]
    return bow


def _window_pairs(blocks: Evidence) -> list[tuple[slice, slice]]:
    """Earlier and recent windows, all steady. A lag that falls in a transient reaches back to before it."""
    count = len(blocks.steady)
    numbers = np.arange(1, count + 1)
    spell = numbers - np.maximum.accumulate(np.where(blocks.steady, 0, numbers))  # steady blocks up to each
    ends = np.flatnonzero(spell >= _WINDOW // 2) + 1
    lagged = np.searchsorted(ends, count - _LAGS, side="right") - 1
    pairs = []
    for end in np.unique(ends[lagged[lagged >= 0]]).tolist():
        recent = min(max((count - end) // 3, 2), _WINDOW, int(spell[-1]))
        pairs.append((slice(end - min(int(spell[end - 1]), _WINDOW), end), slice(count - recent, count)))
    return pairs


def _best_vee(blocks: Evidence, axis: Floats, left: Floats, interfaces: Interfaces) -> _Vee | None:
    pairs = _window_pairs(blocks)
    if not pairs:
        return None
    contrast = np.zeros((len(pairs), len(left)))  # recent mean less earlier mean, as weights by block
    for weights, (earlier, recent) in zip(contrast, pairs, strict=True):
        weights[earlier], weights[recent] = -1 / (earlier.stop - earlier.start), 1 / (recent.stop - recent.start)

    # The level and the slope of the profile are free, since the ends and the flow wander.
    precision = np.linalg.inv(_covariance(blocks, axis, contrast, interfaces))
    line = np.stack([np.ones_like(axis), axis / axis[-1]], axis=1)
    pulled = precision @ line
    precision -= pulled @ np.linalg.solve(line.T @ pulled, pulled.transpose(0, 2, 1))

    change = contrast @ left
    pull = np.einsum("pij,pj->pi", precision, change)
    total = np.einsum("pi,pi->p", pull, change)
    knots = np.interp(np.arange(_KNOTS, _KNOTS * (len(axis) - 2) + 1) / _KNOTS, np.arange(len(axis)), axis)
    vees = np.maximum(axis[:, None] - knots, 0)
    readers = precision @ vees
    strength = np.einsum("pik,ik->pk", readers, vees)
    bends = pull @ vees / strength
    explained = np.maximum(bends, 0) ** 2 * strength
    best, gain = explained.argmax(axis=1), explained.max(axis=1)

    # What the V leaves unexplained shows how far the stated errors fall short.
    shortfall = np.maximum((total - gain) / max(len(axis) - 4, 1), 1.0)
    one_gauge = (pull**2 / np.einsum("pii->pi", precision)).max(axis=1)
    merit = np.where(gain - one_gauge > _MARGIN * shortfall, gain / shortfall, 0.0)
    pair = int(merit.argmax())
    if math.sqrt(merit[pair]) < _SIGMAS:
        return None
    knot = int(best[pair])
    reader = readers[pair, :, knot] / strength[pair, knot]
    return _Vee(*pairs[pair], float(knots[knot]), float(bends[pair, knot]), reader)


def _covariance(blocks: Evidence, axis: Floats, contrast: Floats, interfaces: Interfaces) -> Floats:
    """How each pair of windows may differ without a leak [Pa2], by pair, gauge and gauge."""
    gauges, numbers = len(axis), np.arange(contrast.shape[1])
    averaging = np.minimum(_COLOUR / blocks.step * (contrast**2).sum(axis=1), 2.0)
    own = averaging[:, None] * blocks.pressure_noise**2 + _DRIFT**2
    if len(blocks.line.products) > 1:
        # An interface that has just entered is not known yet, and one that has just left is known no longer.
        own[:, [0, -1]] += (interfaces.steepest * (contrast @ blocks.pumped) / blocks.line.area)[:, None] ** 2

    flow_change = contrast @ np.abs(blocks.flow / blocks.flow[-1]) ** blocks.friction_exponent
    upset = contrast @ np.cumsum(~blocks.steady) > 0
    shares = (
        _WARMING**2 * (contrast @ numbers) * blocks.step / 1800 + _UPSET**2 * upset + (_FLOW_LAW * flow_change) ** 2
    )
    walk = np.concatenate([[0.0], np.cumsum(np.diff(axis) ** 2)])
    doubts = np.tensordot(contrast, interfaces.doubts, axes=1)
    covariance = shares[:, None, None] * np.minimum.outer(walk, walk) + doubts.transpose(0, 2, 1) @ doubts
    return np.asarray(covariance + own[:, :, None] * np.eye(gauges))
