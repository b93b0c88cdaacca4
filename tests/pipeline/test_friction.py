import math

import numpy as np
import pytest
from scipy.optimize import brentq

from pipeline.friction import darcy_factor, friction_gradient


def colebrook(reynolds: float, relative_roughness: float) -> float:
    """The Colebrook-White equation, solved numerically."""

    def misfit(factor: float) -> float:
        return factor**-0.5 + 2 * math.log10(relative_roughness / 3.7 + 2.51 / (reynolds * factor**0.5))

    return brentq(misfit, 1e-3, 1)


@pytest.mark.parametrize("reynolds", [1, 100, 1500])
def test_laminar_flow_has_64_over_reynolds_whatever_the_wall(reynolds):
    assert [darcy_factor(reynolds, each) for each in (0, 0.01)] == pytest.approx([64 / reynolds] * 2, rel=1e-3)


def test_turbulent_flow_is_within_3_percent_of_colebrook():
    for reynolds in np.geomspace(5e3, 1e8, 30):
        for roughness in (0, 1e-5, 1e-4, 1e-3, 1e-2):
            assert darcy_factor(reynolds, roughness) == pytest.approx(colebrook(reynolds, roughness), rel=0.03)


def test_the_gradient_of_slow_flow_is_hagen_and_poiseuilles():
    flow, diameter, density, viscosity = 0.01, 0.3, 900.0, 2e-4  # a Reynolds number of 212
    expected = 128 * density * viscosity * flow / (math.pi * diameter**4)
    assert friction_gradient(flow, diameter, 5e-5, density, viscosity) == pytest.approx(expected, rel=1e-6)


def test_the_gradient_of_fast_flow_is_darcy_and_weisbachs():
    velocity, diameter, roughness, density, viscosity = 2.0, 0.5, 5e-5, 840.0, 4e-6
    flow = velocity * math.pi * diameter**2 / 4
    expected = colebrook(velocity * diameter / viscosity, roughness / diameter) / diameter * density * velocity**2 / 2
    assert friction_gradient(flow, diameter, roughness, density, viscosity) == pytest.approx(expected, rel=0.01)


def test_the_gradient_grows_with_the_flow_through_rest_and_the_transition():
    """A solver that looks for the flow from a pressure drop needs one answer."""
    flows = np.linspace(-0.01, 0.01, 2001)  # Reynolds numbers up to 10,000
    gradients = np.array([friction_gradient(flow, 0.3, 5e-5, 840.0, 4e-6) for flow in flows])
    assert (np.diff(gradients) > 0).all()
    assert gradients == pytest.approx(-gradients[::-1])
    assert friction_gradient(0.0, 0.3, 5e-5, 840.0, 4e-6) == 0
