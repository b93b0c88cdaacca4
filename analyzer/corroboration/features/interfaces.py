"""What the moving interfaces between batches have done to each gauge's pressure."""

from dataclasses import dataclass

import numpy as np

from analyzer.corroboration.evidence import Evidence
from pipeline.friction import friction_gradient
from pipeline.units import GRAVITY, Floats

_MISPLACED = 0.1  # standard deviation of an interface's position, as a share of the mean section
_MISJUDGED = 0.15  # and of the contrast between its products, as a share of that


@dataclass(frozen=True)
class Interfaces:
    effect: Floats  # [Pa] by row, interface and gauge: the pressure then, less that with the interface where it is now
    doubts: Floats  # [Pa] by row, cause and gauge: what one standard deviation of each independent error adds
    steepest: float  # [Pa/m], the most that any interface changes a level section's drop as it moves


def interface_effects(evidence: Evidence) -> Interfaces:
    """Moves each interface back by the volume pumped. The first gauge's pressure is taken as held."""
    line, flow, gauges = evidence.line, float(evidence.flow[-1]), evidence.positions
    liquids = {
        product.name: (
            friction_gradient(flow, line.inner_diameter, line.roughness, product.density, product.viscosity),
            GRAVITY * product.density,
        )
        for product in line.products
    }
    steepest = float(np.ptp([friction for friction, _ in liquids.values()]))
    if len(evidence.batches) < 2:
        nothing = np.zeros((len(evidence.flow), 0, len(gauges)))
        return Interfaces(nothing, nothing, steepest)

    friction, weight = -np.diff([liquids[batch.product] for batch in evidence.batches], axis=0).T[..., None]
    friction = friction * np.abs(evidence.flow / flow)[:, None, None] ** evidence.friction_exponent
    moved = (evidence.pumped - evidence.pumped[-1]) / line.area
    error = _MISPLACED * float(gauges[-1] - gauges[0]) / (len(gauges) - 1)
    places = np.array([batch.tail for batch in evidence.batches[1:]]) + moved[:, None]
    places = np.clip(places + np.array([0.0, -error, error])[:, None, None], gauges[0], gauges[-1])[..., None]

    # Each gauge feels an interface only while that is upstream of it.
    reach = np.minimum(places, gauges)
    height = np.where(places < gauges, line.elevation_at(places), evidence.elevations)
    effect, behind, ahead = friction * (reach[:, -1:] - reach) + weight * (height[:, -1:] - height)
    doubts = np.concatenate([(behind - effect) / 2**0.5, (ahead - effect) / 2**0.5, _MISJUDGED * effect], axis=1)
    return Interfaces(effect, doubts, steepest)
