import numpy as np
import pytest

from pipeline import units

# One of each unit in SI, from NIST Special Publication 811, appendix B.
ONE_IN_SI = [
    (
        units.PRESSURE,
        {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "barg": 1e5}
        | {"psi": 6894.757, "psig": 6894.757, "kgf/cm2": 98_066.5},
    ),
    (
        units.FLOW,
        {"m3/h": 2.777778e-4, "m3/s": 1, "L/s": 1e-3, "L/min": 1.666667e-5, "gpm": 6.309020e-5}
        | {"bbl/h": 0.1589873 / 3600, "bbl/d": 0.1589873 / 86_400},
    ),
    (units.TEMPERATURE, {"degC": 274.15, "degF": 255.9278, "K": 1}),
    (units.LENGTH, {"m": 1, "km": 1e3, "mm": 1e-3, "mi": 1609.344, "ft": 0.3048, "in": 0.0254}),
    (units.VOLUME, {"m3": 1, "L": 1e-3, "bbl": 0.1589873, "gal": 3.785412e-3}),
    (units.DENSITY, {"kg/m3": 1}),
    (units.VISCOSITY, {"cSt": 1e-6}),
    (units.SPEED, {"m/s": 1, "ft/s": 0.3048}),
    (units.DURATION, {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400}),
]


@pytest.mark.parametrize(("table", "expected"), ONE_IN_SI)
def test_every_unit_has_its_published_size_and_converts_back(table, expected):
    assert {name: unit.to_si(1.0) for name, unit in table.items()} == pytest.approx(expected, rel=1e-6)
    values = np.array([-40.0, 0.0, 123.456])
    for name, unit in table.items():
        assert units.lookup(name, table) is unit
        assert unit.from_si(unit.to_si(values)) == pytest.approx(values, abs=1e-9)


def test_water_freezes_and_boils_at_32_and_212_fahrenheit():
    assert units.TEMPERATURE["degF"].to_si(np.array([32.0, 212.0])) == pytest.approx([273.15, 373.15])


@pytest.mark.parametrize(
    ("typed", "table", "meant"),
    [
        ("kgf/cm²", units.PRESSURE, "kgf/cm2"),
        ("kg/cm^2", units.PRESSURE, "kgf/cm2"),
        ("BARG", units.PRESSURE, "barg"),
        ("l/min", units.FLOW, "L/min"),
        ("m³ / hr", units.FLOW, "m3/h"),
        ("BPD", units.FLOW, "bbl/d"),
        ("°F", units.TEMPERATURE, "degF"),
        ("ºC", units.TEMPERATURE, "degC"),
        ("℃", units.TEMPERATURE, "degC"),
        ("mm²/s", units.VISCOSITY, "cSt"),
    ],
)
def test_units_as_people_type_them(typed, table, meant):
    assert units.lookup(typed, table) is table[meant]


@pytest.mark.parametrize(
    ("typed", "table"),
    [
        ("mPa", units.PRESSURE),
        ("Mm", units.LENGTH),
        ("psia", units.PRESSURE),
        ("bara", units.PRESSURE),
        ("cP", units.VISCOSITY),
        ("m3/h", units.PRESSURE),
    ],
)
def test_another_unit_is_not_taken_for_one_that_looks_like_it(typed, table):
    assert units.lookup(typed, table) is None


def test_every_flow_unit_has_its_volume():
    volumes = {name: units.volume_unit(unit).name for name, unit in units.FLOW.items()}
    assert [volumes[name] for name in ("m3/h", "L/min", "bbl/d", "gpm")] == ["m3", "L", "bbl", "gal"]


def test_api_gravity():
    # By its definition 10 degrees is water, of 999.0 kg/m3 at 60 °F, and 35 is a specific gravity of 141.5 / 166.5.
    assert [units.density_of_api(degrees) for degrees in (10, 35)] == pytest.approx([999.0, 849.0], abs=0.05)
