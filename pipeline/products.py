"""How a product's density and viscosity follow temperature [K] and gauge pressure [Pa].

A line file gives one density and one viscosity, so the slopes come from correlations for petroleum liquids, good from
about -10 to 60 °C and up to 10 MPa. Water is told by its density and viscosity, and has its own constants.
"""

import math

import numpy as np

from pipeline.line import Product
from pipeline.units import ATMOSPHERE, ZERO_CELSIUS, Floats

REFERENCE_TEMPERATURE = ZERO_CELSIUS + 15  # [K]


def is_water(product: Product) -> bool:
    """Oils as dense as water are hundreds of times as viscous."""
    return product.density >= 980 and product.viscosity < 3e-6


def thermal_expansion(product: Product) -> float:
    """Growth in volume [1/K] at 15 °C, by the crude oil constant of the petroleum measurement tables (table 54A)."""
    return 1.5e-4 if is_water(product) else 613.9723 / product.density**2


def compressibility(product: Product) -> float:
    """Loss of volume [1/Pa] of the liquid alone at 15 °C, by API MPMS 11.2.1M."""
    if is_water(product):
        return 4.67e-10
    return 1e-9 * math.exp(-1.6208 + 0.00021592 * 15 + (0.87096e6 + 4.2092e3 * 15) / product.density**2)


def density(product: Product, temperature: Floats | float, pressure: Floats | float) -> Floats:
    """Density [kg/m3] at line conditions.

    >>> round(float(density(Product("diesel", 840.0, 4e-6, 1170.0), 298.15, 0.0)), 1)
    832.7
    """
    swelling = thermal_expansion(product) * (temperature - REFERENCE_TEMPERATURE)
    shrinking = compressibility(product) * pressure
    return np.asarray(product.density * np.exp(-swelling * (1 + 0.8 * swelling)) / (1 - shrinking))


def pressure_thickening(product: Product) -> float:
    """Growth in viscosity [1/Pa]: the exponent of Barus's law, at a value typical of fuels and light crudes."""
    return 0.0 if is_water(product) else 1.2e-8


def viscosity(product: Product, temperature: Floats | float, pressure: Floats | float) -> Floats:
    """Kinematic viscosity [m2/s] at line conditions.

    The Lewis-Squires rule, μ^-0.2661 = μ₀^-0.2661 + (T - T₀)/233 with μ in cP, carries one known viscosity to
    another temperature within about 15%.
    """
    known = product.viscosity * product.density * 1e3
    # The rule has a pole, which only a near-solid oil far below 15 °C would reach.
    fluidity = np.maximum(known**-0.2661 + (temperature - REFERENCE_TEMPERATURE) / 233, 0.02)
    dynamic = 1e-3 * fluidity ** (-1 / 0.2661) * np.exp(pressure_thickening(product) * pressure)
    return np.asarray(dynamic / density(product, temperature, pressure))


def vapour_pressure(product: Product) -> float:
    """The gauge pressure [Pa] at which the product boils: a typical figure for gasolines, and one for all the rest."""
    return (40e3 if product.density < 780 else 2e3) - ATMOSPHERE
