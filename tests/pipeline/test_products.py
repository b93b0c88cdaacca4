import pytest

from pipeline import products
from pipeline.line import Product
from pipeline.units import ZERO_CELSIUS

GASOLINE = Product("gasoline", 745.0, 0.65e-6, 1020.0)
DIESEL = Product("diesel", 840.0, 4.2e-6, 1170.0)
WATER = Product("water", 999.1, 1.139e-6, 1200.0)
HEAVY = Product("heavy", 990.0, 2e-3, 1100.0)
AT_15 = products.REFERENCE_TEMPERATURE


@pytest.mark.parametrize("product", [GASOLINE, DIESEL, WATER, HEAVY])
def test_the_line_files_values_hold_at_15_degrees_and_no_pressure(product):
    assert products.density(product, AT_15, 0.0) == pytest.approx(product.density)
    assert products.viscosity(product, AT_15, 0.0) == pytest.approx(product.viscosity)


def test_gasoline_follows_sobczaks_density_formula():
    # PIAP report 7562: ρ = ρ₀[1 - 1.1e-3 Δt + 961e-6 Δp], Δp in MPa.
    assert products.density(GASOLINE, AT_15 + 10, 0.0) / 745 - 1 == pytest.approx(-1.1e-2, rel=0.02)
    assert products.density(GASOLINE, AT_15, 3e6) / 745 - 1 == pytest.approx(3 * 961e-6, rel=0.12)


def test_water_is_near_its_handbook_values():
    # At 20 °C: 998.2 kg/m3 and 1.004 cSt.
    assert products.density(WATER, ZERO_CELSIUS + 20, 0.0) == pytest.approx(998.2, abs=0.2)
    assert products.viscosity(WATER, ZERO_CELSIUS + 20, 0.0) == pytest.approx(1.004e-6, rel=0.06)


def test_a_heavy_oil_is_not_taken_for_water():
    assert products.thermal_expansion(HEAVY) > 3 * products.thermal_expansion(WATER)


def test_diesel_thins_as_it_warms_and_thickens_under_pressure():
    # EN 590 allows 2.0 to 4.5 cSt at 40 °C.
    assert 2.0e-6 < products.viscosity(DIESEL, ZERO_CELSIUS + 40, 0.0) < 3.0e-6
    assert products.viscosity(DIESEL, AT_15, 5e6) > DIESEL.viscosity
