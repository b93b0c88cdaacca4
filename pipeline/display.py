"""Words SI quantities in a line's own units, the same way wherever a person reads them. None is "unknown"."""

import math

from pipeline.line import Line
from pipeline.times import to_datetime
from pipeline.units import Unit, volume_unit

UNKNOWN = "unknown"


def number(value: float, digits: int = 3) -> str:
    """At least so many significant digits, with no exponent and no thousands separator.

    >>> number(2.4049), number(4403.2), number(0.012345), number(3.0)
    ('2.4', '4403', '0.0123', '3')
    """
    if not math.isfinite(value):
        return UNKNOWN
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0), 9)
    text = f"{value:z.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(si: float | None, unit: Unit, digits: int = 3) -> str:
    return UNKNOWN if si is None or not math.isfinite(si) else f"{number(unit.from_si(si), digits)} {unit.name}"


def chainage(line: Line, metres: float | None) -> str:
    """A position alone, to about a thousandth of the line's length: "km 45.2"."""
    return UNKNOWN if metres is None else _marked(line, _along(line, metres))


def position(line: Line, metres: float | None) -> str:
    """Such as "km 45.2, between S05 and S06"."""
    if metres is None:
        return UNKNOWN
    before, after = line.section_at(metres)
    return f"{chainage(line, metres)}, between {before.name} and {after.name}"


def interval(line: Line, low: float | None, high: float | None) -> str:
    """Such as "km 44.9 to 45.6"."""
    if low is None or high is None:
        return UNKNOWN
    return _marked(line, f"{_along(line, low)} to {_along(line, high)}")


def rate(line: Line, flow: float | None) -> str:
    return amount(flow, line.units.flow)


def rate_and_share(line: Line, flow: float | None) -> str:
    """Such as "2.4 m3/h (1% of nominal flow)"."""
    if flow is None:
        return UNKNOWN
    return f"{rate(line, flow)} ({number(100 * flow / line.nominal_flow, 2)}% of nominal flow)"


def volume(line: Line, cubic_metres: float | None) -> str:
    return amount(cubic_metres, volume_unit(line.units.flow))


def pressure(line: Line, pascals: float | None) -> str:
    return amount(pascals, line.units.pressure, digits=4)


def duration(seconds: float) -> str:
    """The two largest parts.

    >>> duration(0.1), duration(45), duration(200), duration(7200), duration(90_000)
    ('0.1 s', '45 s', '3 min 20 s', '2 h', '1 d 1 h')
    """
    for large, size, small, step in (("d", 86_400, "h", 3600), ("h", 3600, "min", 60), ("min", 60, "s", 1)):
        if round(seconds) >= size:
            whole, rest = divmod(round(seconds), size)
            return f"{whole} {large}" + (f" {rest // step} {small}" if rest >= step else "")
    return f"{number(seconds, 2)} s"


def moment(instant: int | None) -> str:
    """Such as "2026-03-02 08:15:00 UTC"."""
    return UNKNOWN if instant is None else f"{to_datetime(instant):%Y-%m-%d %H:%M:%S} UTC"


def position_decimals(line: Line) -> int:
    return max(3 - math.floor(math.log10(line.units.position.from_si(line.length))), 0)


def _along(line: Line, metres: float) -> str:
    return f"{line.units.position.from_si(metres):z.{position_decimals(line)}f}"


def _marked(line: Line, figures: str) -> str:
    """Pipeliners name a place by its post: "km 45.2" and "mile 12.40", but "850 m"."""
    name = line.units.position.name
    post = {"km": "km", "mi": "mile"}.get(name)
    return f"{post} {figures}" if post else f"{figures} {name}"
