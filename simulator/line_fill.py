"""Which product is where."""

import numpy as np

from pipeline.line import Line
from pipeline.records import Batch
from pipeline.units import Floats


class LineFill:
    """The batches in the line, inlet first. Each is a product and the position of its upstream end."""

    def __init__(self, line: Line, fill: tuple[tuple[str, float], ...]) -> None:
        self._names = [product.name for product in line.products]
        self._inlet, self._outlet = line.stations[0].position, line.stations[-1].position
        batches = sorted(fill, key=lambda batch: batch[1]) or [(self._names[0], self._inlet)]
        self.products = [self._names.index(name) for name, _ in batches]
        self.tails = np.array([self._inlet] + [tail for _, tail in batches[1:]])

    def inject(self, product: str) -> None:
        if self._names.index(product) != self.products[0]:
            self.products.insert(0, self._names.index(product))
            self.tails = np.concatenate([[self._inlet], self.tails])

    def move(self, centres: Floats, distance: Floats) -> None:
        """Carries each interface by the distance [m] that the liquid has moved where it is."""
        self.tails[1:] += np.interp(self.tails[1:], centres, distance)
        self.tails = np.maximum.accumulate(self.tails)
        kept = max(int(np.searchsorted(self.tails, self._outlet)), 1)
        self.products, self.tails = self.products[:kept], self.tails[:kept]

    def shares(self, nodes: Floats) -> Floats:
        """The share of each reach (columns) that each of the line's products (rows) fills."""
        beyond_tail = np.clip((nodes[1:] - self.tails[:, None]) / (nodes[1:] - nodes[:-1]), 0, 1)
        beyond_tail[:-1] -= beyond_tail[1:]
        return np.asarray(np.eye(len(self._names))[:, self.products] @ beyond_tail)

    def batches(self) -> tuple[Batch, ...]:
        fronts = [*self.tails[1:], self._outlet]
        return tuple(
            Batch(self._names[product], float(tail), float(front), None)
            for product, tail, front in zip(self.products, self.tails, fronts, strict=True)
        )
