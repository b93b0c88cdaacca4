"""The factors by which a wrong unit puts a tag out, and the remedy in words."""

import math
from collections.abc import Sequence
from itertools import permutations

from pipeline import display
from pipeline.line import Instrument
from pipeline.units import FLOW, PRESSURE, TEMPERATURE, Unit

UNITS = {"pressure": PRESSURE, "flow": FLOW, "temperature": TEMPERATURE}
# A tag may have been converted wrongly on its way, so any pair of units counts, whatever the line file names.
GAUGE_FACTORS = sorted(
    {
        float(f"{PRESSURE[a].scale / PRESSURE[b].scale:.4g}")
        for a, b in permutations(("Pa", "kPa", "MPa", "bar", "psi"), 2)
    }
)
_PLAIN_FACTORS = (10.0, 24.0, 60.0, 100.0, 1000.0, 3600.0)  # a shifted decimal point, or another unit of time
_SAME_FACTOR = 0.04  # two sound meters may differ by this share, and bar and kgf/cm2 by half of it


def meter_factors(unit: Unit) -> list[float]:
    others = {each.scale / unit.scale for each in FLOW.values() if each != unit}
    return sorted({factor**power for factor in (*others, *_PLAIN_FACTORS) for power in (1, -1)})


def is_meter_factor(unit: Unit, factor: float) -> bool:
    return any(math.isclose(factor, each, rel_tol=_SAME_FACTOR) for each in meter_factors(unit))


def times_off(factor: float) -> str:
    """How a tag reads, if it is right once multiplied by the factor.

    >>> times_off(6.895), times_off(0.001)
    ('6.89 times too low', '1000 times too high')
    """
    return f"{display.number(max(factor, 1 / factor))} times too {'low' if factor > 1 else 'high'}"


def unit_remedy(instruments: Sequence[Instrument], factor: float) -> str:
    unit = instruments[0].unit
    fitting = [
        (abs(math.log(each.scale / unit.scale / factor)), each.name)
        for each in UNITS[instruments[0].quantity].values()
        if math.isclose(each.scale, factor * unit.scale, rel_tol=_SAME_FACTOR)
    ]
    if fitting and all(each.unit == unit for each in instruments):
        return f'Try unit = "{min(fitting)[1]}" in place of "{unit.name}"'
    return "Check the unit in the line file and the scaling at the gateway"
