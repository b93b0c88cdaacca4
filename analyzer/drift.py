"""A drifting gauge: the drop in the section before it and the drop after it change by equal and opposite amounts."""

import numpy as np

from analyzer.history import History
from analyzer.model.observer import Observer
from pipeline.records import Batch

_LIMIT = 4e3  # [Pa]
_SPANS = (1200.0, 3600.0)  # [s]
_MEAN = 120.0  # [s] at each end of a span


def drifting(observer: Observer, history: History, batches: tuple[Batch, ...]) -> list[int]:
    """The instruments that have drifted past the limit. An end gauge cannot be told from a change of friction."""
    gauges, found = observer.channels["reading"][: observer.gauges], set()
    resistance = np.append(0, np.cumsum(observer.nominal_friction))[observer.gauge_stations]
    interfaces = np.array([batch.tail for batch in batches[1:]])
    lately = history.mean(_MEAN)
    for span in _SPANS:
        before = history.mean(_MEAN, ago=span - _MEAN)
        if before[history.steady] != 1:
            continue
        moves = (lately - before)[gauges]
        read = ~np.isnan(moves)
        if read.sum() < 4:
            continue
        friction, drops = np.diff(resistance[read]), -np.diff(moves[read])
        drops -= friction * np.median(drops / friction)  # what a change of flow does
        size = np.abs(drops[:-1] - drops[1:]) / 2
        alone = (np.abs(drops[:-1] + drops[1:]) < 0.5 * size) & (size > _LIMIT)
        if not alone.any():
            continue
        alone &= size > _LIMIT + 4 * np.quantile(np.abs(drops), 0.25)
        places = observer.channel_positions[: observer.gauges][read]
        alone &= ((interfaces[:, None] > places[:-2]) & (interfaces[:, None] < places[2:])).sum(axis=0) < 2
        found.update(gauges[read][1:-1][alone].tolist())
    return sorted(found)
