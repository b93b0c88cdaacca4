"""Reading between the points of a swinging-door archive.

A gauge that reports by exception is silent because its pressure stands. An archived one is silent while its pressure
runs straight, at any slope, so that its next point looks like a jump. Such jumps, with silence after them too, give an
archive away: a real one makes the line ring, and a gauge's own step does not come twice.
"""

import numpy as np

from analyzer.detectors.standstill.sections import Mask
from pipeline.units import Floats

SILENT_AFTER = 150.0  # [s] without a sample; slow tags come once a minute
LEAST_WIDTH = 5e3  # [Pa] supposed of an archive's door, which its points do not show
_ALONE_FOR = 2  # blocks of silence after a jump
_JUMPS_WITHIN = 1400.0  # [s] two heartbeats
_POINTS = 4  # kept for each gauge


class Archive:
    def __init__(self, gauges: int, block: float) -> None:
        self._block, self._count = block, 0
        self._times = np.full((_POINTS, gauges), np.nan)  # [blocks] oldest first
        self._values = np.full((_POINTS, gauges), np.nan)  # [Pa]
        self._jumped_at = -np.inf
        self.recognised = False
        self.silent = self._find_silent()

    def take(self, blocks: int, sampled: Mask, values: Floats, widths: Floats) -> Floats:
        """Moves on by some blocks, in the last of which the gauges `sampled` gave these values [Pa].

        Returns by how much [Pa] each was off the straight line of its last two points, if that line was being read.
        """
        self._count += blocks
        sampled = sampled & np.isfinite(values)
        surprises = np.zeros(len(values))
        for gauge in np.flatnonzero(sampled & self._find_silent()).tolist() if self.recognised else ():
            surprises[gauge] = abs(values[gauge] - self.read(gauge)[-1])
        _push(self._times, sampled, np.full(len(values), float(self._count)))
        _push(self._values, sampled, values)
        self.silent = self._find_silent()
        if not self.silent.any():
            return surprises
        alone = self._times[-1] == self._count - _ALONE_FOR
        alone &= (self._times[-1] - self._times[-2]) * self._block > SILENT_AFTER
        jumps = np.count_nonzero(
            alone & (np.abs(self._values[-1] - self._values[-2]) > 2 * np.maximum(widths, LEAST_WIDTH))
        )
        if jumps:
            self.recognised |= bool(jumps > 1 or (self._count - self._jumped_at) * self._block < _JUMPS_WITHIN)
            self._jumped_at = self._count
        return surprises

    def read(self, gauge: int) -> Floats:
        """[Pa] by block, from the oldest point that is kept until now. Past the last, a long line is carried on."""
        known = np.isfinite(self._times[:, gauge])
        times, values = self._times[known, gauge], self._values[known, gauge]
        blocks = np.arange(times[0], self._count + 1)
        long = len(times) > 1 and (times[-1] - times[-2]) * self._block > SILENT_AFTER
        slope = (values[-1] - values[-2]) / (times[-1] - times[-2]) if long else 0.0
        return np.asarray(np.interp(blocks, times, values) + slope * np.maximum(blocks - times[-1], 0))

    def _find_silent(self) -> Mask:
        """By gauge: it has lately gone without a sample for longer than any scan takes."""
        longest = np.fmax(np.fmax.reduce(self._times[1:] - self._times[:-1]), self._count - self._times[-1])
        return np.asarray(longest * self._block > SILENT_AFTER)


def _push(points: Floats, gauges: Mask, newest: Floats) -> None:
    """Gives these gauges a new point in place of their oldest."""
    np.copyto(points[:-1], points[1:], where=gauges)
    np.copyto(points[-1], newest, where=gauges)
