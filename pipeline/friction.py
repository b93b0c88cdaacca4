"""Wall friction in a full circular pipe."""

import math


def darcy_factor(reynolds: float, relative_roughness: float) -> float:
    """Darcy friction factor [-] in laminar, transitional and turbulent flow.

    One smooth formula for every regime, within about 3% of Colebrook's in turbulent flow.
    S. W. Churchill, "Friction-factor equation spans all fluid-flow regimes", Chemical Engineering 84(24), 1977.

    >>> round(darcy_factor(1000.0, 0.0), 4)
    0.064
    """
    reynolds = max(reynolds, 1e-3)
    turbulent = (-2.457 * math.log((7 / reynolds) ** 0.9 + 0.27 * relative_roughness)) ** 16
    transitional = (37_530 / reynolds) ** 16
    return float(8 * ((8 / reynolds) ** 12 + (turbulent + transitional) ** -1.5) ** (1 / 12))


def friction_gradient(flow: float, diameter: float, roughness: float, density: float, viscosity: float) -> float:
    """Pressure lost to friction [Pa/m] by Darcy-Weisbach, with the sign of the flow.

    Flow is in m3/s, diameter and roughness in m, density in kg/m3 and kinematic viscosity in m2/s.
    """
    velocity = flow / (math.pi * diameter**2 / 4)
    factor = darcy_factor(abs(velocity) * diameter / viscosity, roughness / diameter)
    return factor * density * velocity * abs(velocity) / (2 * diameter)
