"""Points out values that are absurd for their declared unit, and spans with no data. It alters nothing."""

from collections.abc import Iterator

import numpy as np

from pipeline import display
from pipeline.friction import friction_gradient
from pipeline.line import Line
from pipeline.samples import BAD, Samples
from pipeline.text import listed
from pipeline.times import SECOND
from pipeline.units import ATMOSPHERE, GRAVITY, ZERO_CELSIUS

_HIGHEST_PRESSURE = 35e6  # [Pa]; class 1500 flanges hold 26 MPa
_TEMPERATURES = (ZERO_CELSIUS - 60, ZERO_CELSIUS + 150)  # [K]
_MOST_FLOW = 4  # times nominal
_LEAST_FLOW = 0.05  # times nominal, on a line whose gauges show that it flows


class Plausibility:
    """Watches a recording go by in time order."""

    def __init__(self, line: Line) -> None:
        self._line = line
        limits = {
            "pressure": (-1.2 * ATMOSPHERE, _HIGHEST_PRESSURE),
            "flow": (-_MOST_FLOW * line.nominal_flow, _MOST_FLOW * line.nominal_flow),
            "temperature": _TEMPERATURES,
        }
        self._limits = np.array([each.unit.from_si(np.array(limits[each.quantity])) for each in line.instruments])
        self._limits.sort(axis=1)  # a negative scale turns them round
        self._count, self._absurd = np.zeros((2, len(line.tags)), np.int64)
        self._example, self._sum = np.zeros((2, len(line.tags)))
        self._last: int | None = None
        self._longest_gap = (0, 0)  # its length and start

    def watch(self, block: Samples) -> None:
        times = block.time if self._last is None else np.append(self._last, block.time)
        if len(times) > 1:
            longest = np.argmax(np.diff(times))
            self._longest_gap = max(self._longest_gap, (int(times[longest + 1] - times[longest]), int(times[longest])))
        self._last = int(times[-1])
        usable = (block.status & BAD == 0) & ~np.isnan(block.value)
        tag, value, tags = block.tag[usable], block.value[usable], len(self._count)
        absurd = (value < self._limits[:, 0][tag]) | (value > self._limits[:, 1][tag])
        self._count += np.bincount(tag, minlength=tags)
        self._absurd += np.bincount(tag[absurd], minlength=tags)
        self._sum += np.bincount(tag, np.where(absurd, 0, value), minlength=tags)
        self._example[tag[absurd]] = value[absurd]

    def notes(self, named: set[int]) -> Iterator[str]:
        """`named` holds the tags that the recording mentions at all."""
        instruments = self._line.instruments
        if dead := [instruments[tag].tag for tag in sorted(named) if not self._count[tag]]:
            yield f"No usable reading of {listed(dead)}."
        mostly = self._absurd > self._count / 2
        for tags, remedy in (
            (mostly, "Most values are absurd for the line file's unit, so check that unit and the instrument"),
            (~mostly & (self._absurd > 0), "Some values are absurd for the line file's unit"),
        ):
            examples = [
                f"{instruments[tag].tag} ({self._example[tag]:g} {instruments[tag].unit.name})"
                for tag in np.flatnonzero(tags)
            ]
            if examples:
                yield f"{remedy}: {listed(examples, 4)}."
        yield from self._too_small()
        length, start = self._longest_gap
        if length > max(600, 20 * self._line.sample_period) * SECOND:
            yield f"The longest span with no data is {display.duration(length / SECOND)}, from {display.moment(start)}."

    def _too_small(self) -> Iterator[str]:
        """MPa or bar read as kPa, or m3/s as m3/h, break no limit: they show when flow and pressure are compared."""
        line = self._line
        sound = self._count - self._absurd
        means = {
            each: each.unit.to_si(float(self._sum[tag] / sound[tag]))
            for tag, each in enumerate(line.instruments)
            if sound[tag]
        }
        gauges = [(station, means[station.pressure]) for station in line.stations if station.pressure in means]
        flows = [mean / line.nominal_flow for each, mean in means.items() if each.quantity == "flow"]
        if len(gauges) < 2:
            return
        (inlet, high), (outlet, low) = gauges[0], gauges[-1]
        product = line.products[0]
        gradient = friction_gradient(
            line.nominal_flow, line.inner_diameter, line.roughness, product.density, product.viscosity
        )
        friction = gradient * (outlet.position - inlet.position)
        lift = product.density * GRAVITY * (outlet.elevation - inlet.elevation)
        if flows and max(flows) < _LEAST_FLOW and high - low - lift > 0.5 * friction > 0.3 * abs(lift):
            read = display.rate(line, max(flows) * line.nominal_flow)
            yield (
                f"The gauges show a flowing line, and the meters read {read}, which is absurdly little. "
                "Check the unit of flow in the line file."
            )
        needed = friction * (max(flows) ** 2 if flows else 0.25) + lift
        if max(mean for _, mean in gauges) < 0.25 * needed and needed > 0.1 * friction:
            yield (
                f"The inlet gauge reads {display.pressure(line, high)}, which is absurdly little for this line when it "
                "flows. Check the unit of pressure in the line file."
            )
