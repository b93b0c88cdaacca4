"""Cuts a line into reaches, and finds its stations and leaks among them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.line import Line
from pipeline.transient import Indices
from pipeline.units import Floats

_COURANT = 0.99  # at most; the solver says why it is not 1


@dataclass(frozen=True)
class Grid:
    step: float  # [s]
    steps_per_sample: int
    nodes: Floats  # [m], chainage
    station_nodes: Indices  # stations less than a reach apart share a node

    @property
    def centres(self) -> Floats:
        return (self.nodes[:-1] + self.nodes[1:]) / 2

    def share_out(self, position: float) -> list[tuple[int, float]]:
        """The reaches, with their shares, that together act at a position. They never straddle a station."""
        centres = self.centres
        own = int(np.clip(np.searchsorted(self.nodes, position, side="right") - 1, 0, len(centres) - 1))
        other = own + 1 if position > centres[own] else own - 1
        if max(own, other) in self.station_nodes:
            return [(own, 1.0)]
        share = float((position - centres[own]) / (centres[other] - centres[own]))
        return [(own, 1 - share), (other, share)]


def make_grid(line: Line, fastest_wave: float) -> Grid:
    """A grid fine enough for the line's stations and sample period, on which no wave crosses a reach within a step."""
    positions = [station.position for station in line.stations]
    spacing = float(np.percentile(np.diff(positions), 75))
    wanted = min(max(line.length / 500, 25.0), line.length / 40, max(spacing / 6, line.length / 2000))
    fastest_wave /= _COURANT
    steps_per_sample = math.ceil(line.sample_period * fastest_wave / wanted)
    step = line.sample_period / steps_per_sample
    shortest = fastest_wave * step

    anchors, anchor_of = [positions[0]], []
    for position in positions:
        if positions[-1] - position < shortest:
            anchor_of.append(-1)
            continue
        if position - anchors[-1] >= shortest:
            anchors.append(position)
        anchor_of.append(len(anchors) - 1)
    anchors.append(positions[-1])

    counts = [int((end - begin) / shortest) for begin, end in pairwise(anchors)]
    anchor_nodes = np.concatenate([[0], np.cumsum(counts)])
    nodes = np.interp(np.arange(anchor_nodes[-1] + 1), anchor_nodes, anchors)
    return Grid(step, steps_per_sample, nodes, anchor_nodes[anchor_of].astype(np.int64))
