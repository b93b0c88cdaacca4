"""Why a window shows a loss: a leak, or else a valve, an end or a gauge."""

from dataclasses import dataclass

import numpy as np

from analyzer.detectors.standstill.fits import ramp_fit, step_fit
from analyzer.detectors.standstill.record import Record
from analyzer.detectors.standstill.sections import ZERO_ERROR, Mask, Sections
from analyzer.detectors.standstill.window import Window
from pipeline.units import Floats

_TOGETHER = 0.4  # of a fall in pressure, that another gauge shares if nothing is shut between them
_UNEXPLAINED = 0.5  # of a loss, that must be missing from the line as a whole
_GAINED = 0.25  # of a loss: a leak raises no pressure, so such a gain close by shows a valve
_PUMPED = 0.1  # of the deepest fall; cooling does not move a far gauge by so much, so soon
_METER_ERROR = 0.1  # of what has passed the meters, at low flow
_VENTING = 60.0  # [s] in which a gauge is let down to the air
_LONGEST_VENTED = 600.0  # [s] a gauge that stays so is reading an emptied section
_CLEARLY_BETTER = 25.0  # variances of one block, by which a ramp must fit better than a step
_STEP_SETTLING = 0.03  # of a step, that a damped transmitter leaves for the next block
_RINGING = 0.25  # of a step: a draw-off that leaves its section ringing so is no gauge's fault


@dataclass(frozen=True)
class Cause:
    leaking: Mask | None = None  # by section
    gauge: int | None = None  # that has stepped or been vented


def find_cause(window: Window, record: Record, sections: Sections, free: Mask) -> Cause:
    """Looks in the `free` sections, which are those without a known leak. An empty cause is nothing to report."""
    broken = window.broken()
    if not broken[window.sections.start :].any():
        return Cause()
    losses, fed = window.loss[window.sections].copy(), broken[window.fed]
    own = broken[window.sections] & free
    whole = free.all() and (broken[window.open_line] or broken[window.shut_line])
    # Liquid that comes in through a meter restores the pressure, so that only its first dip shows where it went.
    restored = not (own.any() or whole)
    if restored:
        own[0], own[-1] = fed[0] and free[0], (fed[1] and free[-1]) or (fed[0] and free[0] and len(own) == 1)
        whole, losses = free.all() and fed[2], window.losses[:, window.sections].max(axis=0)
    swinging = np.zeros(len(sections), np.bool_)  # no dip shows where the pressure swings with the meter
    swinging[[0, -1]] = window.ends_ring & restored if len(sections) > 1 else window.ends_ring.any() and restored
    swinging &= window.losses[-1, window.sections] > -window.limit[window.sections]
    falls = np.where(window.watched & free, losses / sections.capacity, np.nan)
    if np.isnan(falls).all():
        return Cause()
    leads = sorted(np.flatnonzero(own).tolist(), key=lambda each: -losses[each])
    cause = Cause()
    for lead in leads or [int(np.nanargmax(falls))] * bool(whole):
        extent = _extent(falls > _TOGETHER * falls[lead], window.watched, lead)
        if whole and not restored and _line_fell(window, record):
            extent = extent | (not own.any())
        elif swinging[lead] or (whole and swinging.any()):
            extent = _extent(_ring_together(window, sections, lead) & free, window.watched, lead)
        elif not _two_gauges_fell(window, record, sections.holds[:, extent].any(axis=1), restored):
            inside = np.flatnonzero(window.usable & sections.holds[:, lead])
            if len(inside) != 1 or not own[lead] or not _gauges_fallen(window, record, restored)[inside[0]] > 0.5:
                continue
            extent = np.arange(len(sections)) == lead
            if _gauge_at_fault(window, record, sections, int(inside[0])):
                cause = Cause(gauge=int(inside[0]))
                continue
        if not _went_elsewhere(window, sections, extent, restored):
            return Cause(extent)
    return cause


def _extent(fell: Mask, watched: Mask, lead: int) -> Mask:
    """The sections that have fallen along with the lead, and any without a gauge that may have."""
    stretch = np.cumsum(~fell & watched)
    extent = (stretch == stretch[lead]) & (fell | ~watched)
    extent[lead] = True
    if np.count_nonzero(extent & watched) == 1 and not extent.all():
        extent &= watched
    return np.asarray(extent)


def _ring_together(window: Window, sections: Sections, lead: int) -> Mask:
    """By section: does it ring about as much as the lead, and so lie open to it?"""
    ringing = window.noise[window.gauges] @ window.packs / sections.capacity
    return np.asarray(ringing > _TOGETHER * ringing[lead])


def _gauges_fallen(window: Window, record: Record, restored: bool) -> Floats:
    """By gauge, its fall over its limit. A value that has stood since it last changed shows no further fall."""
    at_change = window.falls[-window.ahead :][record.last_changes(window.ahead), np.arange(len(window.usable))]
    dips = window.losses[:, window.gauges].max(axis=0)
    if restored:
        falls = np.where(record.changed[-window.hold :].any(axis=0), dips, 0)
    else:
        falls = np.minimum(window.loss[window.gauges], np.nan_to_num(at_change) + window.noise[window.gauges])
    return np.where(window.usable, falls / window.limit[window.gauges], 0)


def _line_fell(window: Window, record: Record) -> bool:
    """Is the whole line past its limit even if no gauge has fallen by more than the next? Its ringing cancels."""
    falls = window.losses[-window.hold :, window.gauges] * record.changed[-window.hold :].any(axis=0)
    if np.count_nonzero(window.usable) < 2:
        return False
    clipped = np.minimum(falls, np.sort(falls[:, window.usable], axis=1)[:, -2:-1])
    return bool((clipped @ window.open_pack).min() > window.limit[window.open_line])


def _two_gauges_fell(window: Window, record: Record, inside: Mask, restored: bool) -> bool:
    """Two past their limits, or past half of them by a like amount."""
    ratios = np.where(inside, _gauges_fallen(window, record, restored), 0)
    falls = ratios * window.limit[window.gauges]
    return bool(np.count_nonzero((ratios > 1) | ((ratios > 0.5) & (falls > _TOGETHER * falls.max()))) > 1)


def _gauge_at_fault(window: Window, record: Record, sections: Sections, gauge: int) -> bool:
    """With no second gauge to ask, the shape decides: a section's pressure slides or rings, and a gauge jumps."""
    falls, pressure = window.falls[-window.ahead - window.hold :, gauge], record.pressure[-window.ahead :, gauge]
    emptied = sections.emptied(record.pressure[-window.ahead :])[:, gauge]
    if emptied.any() and not sections.emptied(window.level[window.gauges])[gauge]:
        longest = record.blocks_in(_LONGEST_VENTED)
        if len(emptied) > longest and emptied[-longest:].mean() > 0.9:
            return False
        vented = np.abs(pressure) < ZERO_ERROR
        sliding = np.count_nonzero(falls[window.hold :][: vented.argmax()] > window.limit[gauge])
        if vented.any() and sliding * record.block <= _VENTING and not (pressure < -ZERO_ERROR).any():
            return True
        if emptied[-window.hold :].all():  # as suddenly as a rupture would leave it
            return False
    size, misfit = step_fit(falls)
    noise = max(window.noise[gauge], record.wander[gauge], window.coarseness[gauge] / 2, _STEP_SETTLING * size)
    if misfit > len(falls) * ((_RINGING * size) ** 2 / 2 + 4 * noise**2):
        return False
    return bool(misfit - ramp_fit(falls).misfit < _CLEARLY_BETTER * noise**2)


def _went_elsewhere(window: Window, sections: Sections, extent: Mask, restored: bool) -> bool:
    """Did the volume go through a valve to another section, or out at an end?"""
    now = window.losses[-window.hold :].mean(axis=0)
    moved = (np.abs(now[window.meters]) > window.limit[window.meters] / 2) | window.ends_ring
    metered = -now[window.meters] * (moved | restored)  # let in
    lost = now[window.sections][extent].sum() + restored * metered @ extent[[0, -1]]
    missing = now[window.shut_line] + metered.sum() - _METER_ERROR * np.abs(metered).sum()
    near = sections.holds[:, np.convolve(extent, np.ones(3))[1:-1] > 0].any(axis=1)
    rises = -window.losses[-window.hold :, window.gauges].max(axis=0)
    rises = np.where(rises > window.limit[window.gauges], rises, 0)
    gained = rises * near @ window.packs.sum(axis=1)
    # Pressure that rises at one end while it falls at an end with no meter is a pump that has been started.
    far_ends = rises[window.usable][[-1, 0]]
    started = extent[[0, -1]] & ~window.metered & (far_ends > _PUMPED * now[window.gauges].max())
    return bool(lost <= 0 or missing < _UNEXPLAINED * lost or gained > _GAINED * lost or started.any())
