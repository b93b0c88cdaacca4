"""The units that users' files may name, and their conversion to SI.

Pressures are gauge, flows are volumes at line conditions, and temperatures are kelvin in SI.
"""

import unicodedata
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)

GRAVITY = 9.80665  # [m/s2]
ATMOSPHERE = 101_325.0  # [Pa]
ZERO_CELSIUS = 273.15  # [K]
_GALLON = 231 * 0.0254**3  # [m3], US
_BARREL = 42 * _GALLON
_WATER_AT_60F = 999.016  # [kg/m3]
_PSI = 0.45359237 * GRAVITY / 0.0254**2


@dataclass(frozen=True)
class Unit:
    """A linear unit: SI value = value * scale + offset."""

    name: str
    scale: float
    offset: float = 0.0

    def to_si(self, value: Number) -> Number:
        return value * self.scale + self.offset

    def from_si(self, value: Number) -> Number:
        return (value - self.offset) / self.scale

    def counted(self, scale: float, offset: float) -> "Unit":
        """The unit of raw counts that give this one when multiplied by `scale` and added to `offset`.

        >>> counts = PRESSURE["bar"].counted(0.0025, -10)
        >>> f"12000 {counts.name}", counts.to_si(12000.0)
        ('12000 × 0.0025 - 10 bar', 2000000.0)
        """
        plus = f" {'-' if offset < 0 else '+'} {abs(offset):.10g}" if offset else ""
        return Unit(f"× {scale:.10g}{plus} {self.name}", scale * self.scale, self.to_si(offset))


def _table(scales: dict[str, float]) -> dict[str, Unit]:
    return {name: Unit(name, scale) for name, scale in scales.items()}


PRESSURE = _table(
    {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "barg": 1e5, "psi": _PSI, "psig": _PSI, "kgf/cm2": GRAVITY * 1e4}
)
FLOW = _table(
    {
        "m3/h": 1 / 3600,
        "m3/s": 1,
        "L/s": 1e-3,
        "L/min": 1e-3 / 60,
        "bbl/h": _BARREL / 3600,
        "bbl/d": _BARREL / 86_400,
        "gpm": _GALLON / 60,
    }
)
TEMPERATURE = {
    "degC": Unit("degC", 1, ZERO_CELSIUS),
    "degF": Unit("degF", 5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
    "K": Unit("K", 1),
}
LENGTH = _table({"m": 1, "km": 1e3, "mm": 1e-3, "mi": 1609.344, "ft": 0.3048, "in": 0.0254})
VOLUME = _table({"m3": 1, "L": 1e-3, "bbl": _BARREL, "gal": _GALLON})
DENSITY = _table({"kg/m3": 1})
VISCOSITY = _table({"cSt": 1e-6})
SPEED = _table({"m/s": 1, "ft/s": 0.3048})
DURATION = _table({"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400})


def volume_unit(flow: Unit) -> Unit:
    """The volume unit that people who use this flow unit expect."""
    return VOLUME["gal" if flow.name == "gpm" else flow.name.split("/")[0]]


_ALIASES = {
    "c": "degC",
    "f": "degF",
    "sec": "s",
    "hr": "h",
    "m3/hr": "m3/h",
    "bbl/hr": "bbl/h",
    "bbl/day": "bbl/d",
    "bph": "bbl/h",
    "bpd": "bbl/d",
    "kg/cm2": "kgf/cm2",
    "mm2/s": "cSt",
}


def lookup(name: str, table: dict[str, Unit]) -> Unit | None:
    """The unit of that name, as people type it: `m³/h`, `°C`, `KPA`.

    `mPa` and `Mm` are other units than `MPa` and `mm`, so they are not taken for them.
    """
    if name in ("mPa", "Mm"):
        return None
    plain = unicodedata.normalize("NFKC", name.replace("º", "°")).casefold()
    plain = plain.replace("°", "").replace("^", "").replace(" ", "")
    plain = _ALIASES.get(plain, plain).casefold()
    return next((unit for unit in table.values() if unit.name.casefold() == plain), None)


def density_of_api(degrees: float) -> float:
    """Density [kg/m3] of a liquid of that API gravity. Its 60 °F is taken for 15 °C, an error below 0.1%.

    >>> round(density_of_api(10.0))
    999
    """
    return 141.5 / (131.5 + degrees) * _WATER_AT_60F
