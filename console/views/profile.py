"""The line from end to end: its ground, stations, batches, heads and leaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alerting.facts import Facts
from alerting.wording import finite
from pipeline import display, leak_words
from pipeline.line import Line, Station
from pipeline.records import Leak, StationView
from pipeline.units import Unit

MOST_GROUND_POINTS = 400
_WORST_FIRST = ("failed", "missing", "suspect", "good")


def scaled(si: float | None, unit: Unit) -> float | None:
    return None if si is None else finite(unit.from_si(si))


def profile(facts: Facts, leaks: Sequence[Leak]) -> dict[str, Any]:
    line, assessment = facts.line, facts.assessment
    along = line.units.position.from_si
    views = {view.name: view for view in assessment.stations} if assessment else {}
    products = [product.name for product in line.products]
    return {
        "units": {name: getattr(line.units, name).name for name in ("position", "elevation", "pressure")},
        # Residuals are drawn at least this wide, so that noise looks like noise.
        "least_residual": line.units.pressure.from_si(10_000.0),
        "ground": _ground(line),
        "stations": [_station(facts, station, views.get(station.name)) for station in line.stations],
        "batches": [
            {
                "product": batch.product,
                "shade": products.index(batch.product) if batch.product in products else len(products),
                "from": along(batch.tail),
                "to": along(batch.front),
                "arrival": batch.arrival and display.moment(batch.arrival),
            }
            for batch in (assessment.batches if assessment else ())
        ],
        "batches_unknown": len(products) > 1 and not (assessment and assessment.batches),
        "slack": [[along(start), along(end)] for start, end in (assessment.slack if assessment else ())],
        "leaks": [_marker(line, leak) for leak in leaks if _has_place(leak)],
    }


def _ground(line: Line) -> list[tuple[float, float]]:
    first, last = line.stations[0].position, line.stations[-1].position
    surveyed = [position for position, _ in line.profile if first < position < last]
    thinned = surveyed[:: len(surveyed) // MOST_GROUND_POINTS + 1]
    positions = np.unique([*thinned, *(station.position for station in line.stations)])
    elevations = line.units.elevation.from_si(line.elevation_at(positions))
    return list(zip(line.units.position.from_si(positions).tolist(), elevations.tolist(), strict=True))


def _station(facts: Facts, station: Station, view: StationView | None) -> dict[str, Any]:
    units, tags = facts.line.units, {instrument.tag for instrument in station.instruments}
    statuses = [change.status for change in facts.instruments if change.tag in tags]
    return {
        "name": station.name,
        "x": units.position.from_si(station.position),
        "valve": station.block_valve,
        "status": min(statuses, key=_WORST_FIRST.index, default="good"),
        "pressure": display.pressure(facts.line, view.pressure) if view else "",
        "head": scaled(view.head, units.elevation) if view else None,
        "residual": scaled(view.residual, units.pressure) if view else None,
    }


def _has_place(leak: Leak) -> bool:
    return leak.position is not None or (leak.position_low is not None and leak.position_high is not None)


def _marker(line: Line, leak: Leak) -> dict[str, Any]:
    """With no position there is only the interval to draw."""
    unit = line.units.position
    name = "Possible leak" if leak.alarmed_at is None else "RUPTURE" if leak.rupture else "LEAK"
    place = f", {leak_words.NO_PLACE}" if leak.position is None else f" {display.chainage(line, leak.position)}"
    return {
        "id": leak.id,
        "level": "warning" if leak.alarmed_at is None else "alarm",
        "label": name + place,
        "x": scaled(leak.position, unit),
        "low": scaled(leak.position_low, unit),
        "high": scaled(leak.position_high, unit),
    }
