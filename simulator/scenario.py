"""What happens on a simulated line. Quantities are SI, and times are seconds from the scenario's start."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.text import quoted, suggest
from pipeline.times import SECOND

FaultKind = Literal[
    "step",  # size: the jump, in SI
    "drift",  # size: gained in an hour, in SI
    "frozen",
    "spikes",  # size: their height, in SI
    "noisy",  # size: the standard deviation added, in SI
    "dead",
    "open_loop",
    "slow_scan",  # size: seconds between refreshes
    "meter_error",  # size: share of the reading
    "calibration",  # size: by which the gauge's zero has moved afterwards, in SI
    "clock_skew",  # size: seconds by which the clock of the tag's station is ahead
    "blackout",
    "frozen_gateway",
    "repeated_seconds",  # size: share of the rows
    "skipped_seconds",  # size: share of the rows
]
ADDED_FAULTS = ("step", "drift", "spikes", "noisy", "calibration")  # these add to a reading: sizes are in its units
TIMED_FAULTS = ("slow_scan", "clock_skew")  # their size is a time
LINE_FAULTS = ("blackout", "frozen_gateway", "repeated_seconds", "skipped_seconds")  # these strike every tag at once


@dataclass(frozen=True)
class Hole:
    """A leak. It is an orifice, so its outflow follows the pressure once it is open."""

    at: float
    position: float  # [m], chainage
    size: float  # outflow as a share of nominal flow, at the pressure there when it opens
    over: float = 1.0  # time to open fully: long for a creeping leak
    lasts: float = math.inf  # a tap closes this long after it began to open


@dataclass(frozen=True)
class PumpSpeed:
    at: float
    speed: float  # 1 is the speed at the start
    over: float = 10.0


@dataclass(frozen=True)
class OutletValve:
    at: float
    opening: float  # 1 is the opening at the start, 0 is shut, and more than 1 is wider
    over: float = 10.0


@dataclass(frozen=True)
class BlockValve:
    at: float
    station: str
    opening: float  # from 0, shut, to 1
    over: float = 30.0


@dataclass(frozen=True)
class Stop:
    """The pump runs down while both ends shut. A stop at 0 begins the scenario at standstill."""

    at: float
    block_valves: bool = False  # they shut too, a minute after the ends
    over: float = 30.0


@dataclass(frozen=True)
class Start:
    """Any shut block valves open; then the pump and the outlet valve return to where they were."""

    at: float
    over: float = 30.0


@dataclass(frozen=True)
class NewBatch:
    at: float
    product: str


@dataclass(frozen=True)
class Pig:
    """It travels with the liquid until it reaches the outlet."""

    at: float
    drop: float = 80e3  # [Pa] that it takes to move; cleaning pigs take 50 to 110 kPa
    position: float | None = None  # [m] where it sets off; None is the inlet


@dataclass(frozen=True)
class DragReducer:
    """It is dosed at the inlet, and travels with the liquid."""

    at: float
    cut: float = 1 / 3  # share of the friction that dosed liquid is spared
    lasts: float = math.inf


@dataclass(frozen=True)
class Fault:
    at: float
    kind: FaultKind
    tag: str = ""  # empty for the LINE_FAULTS
    size: float | None = None  # see FaultKind; None is a typical one
    lasts: float = math.inf


Event = Hole | PumpSpeed | OutletValve | BlockValve | Stop | Start | NewBatch | Pig | DragReducer | Fault
AnyEvent = TypeVar("AnyEvent", bound=Event)


@dataclass(frozen=True)
class Imperfections:
    """How the plant differs from its line file. The seed draws each error within the limit given here."""

    friction: float = 0.10  # share, section by section
    wave_speed: float = 0.03  # share
    gauge_zero: float = 7.5e3  # [Pa]
    meter_factor: float = 0.004  # share
    meter_offset: float = 0.008  # share of nominal flow, which a meter shows even at rest
    noise: float = 1.0  # multiple of the usual instrument noise; 0 also turns rounding off
    wander: float = 1.0  # multiple of the usual slow swing of the pressures beyond the two ends
    warmth: float = 12.0  # [K] by which the product enters warmer than the ground; 0 puts the line at 15 °C
    thermal_drift: float | None = None  # [Pa/s] when a standstill begins; None draws it, up or down, section by section


IDEAL = Imperfections(0, 0, 0, 0, 0, 0, 0, 0, 0)


@dataclass(frozen=True)
class Scada:
    """How readings get from the instruments to us. By default all are polled at once, and every reading is kept."""

    staggered: bool = False  # each station is polled at its own moment within the sample period, and stamped so
    stamped_by_row: bool = False  # staggered, but written with the time at which the round ends, as in a wide export
    pressure_deadband: float = 0.0  # [Pa]; a reading is reported once it differs from the last one by more
    flow_deadband: float = 0.0  # share of nominal flow
    temperature_deadband: float = 0.0  # [K]
    longest_silence: float = 600.0  # [s] after which a tag with a deadband is reported anyway
    bits: int | None = None  # of the converter, across each instrument's range
    archive: bool = False  # the deadbands are the widths of a swinging-door archive instead
    row_period: float | None = None  # [s] between rows that give each tag's standing value; a whole number of polls

    def as_served(self) -> "Scada":
        """Without what only an archive or an export does to the readings."""
        staggered = self.staggered or self.stamped_by_row
        return replace(self, staggered=staggered, stamped_by_row=False, archive=False, row_period=None)


@dataclass(frozen=True)
class Scenario:
    duration: float = 3600.0  # may be infinite
    events: tuple[Event, ...] = ()
    seed: int = 0
    start: int = 1_767_225_600 * SECOND  # the instant of time 0: by default, the beginning of 2026
    flow: float = 1.0  # share of nominal flow that the pump gives at speed 1
    fill: tuple[tuple[str, float], ...] = ()  # each batch's product and upstream end [m]; empty is the first product
    local_losses: tuple[tuple[str, float], ...] = ()  # station, and pressure [Pa] lost just after it at nominal flow
    imperfections: Imperfections = Imperfections()
    scada: Scada = Scada()

    def all(self, kind: type[AnyEvent]) -> list[AnyEvent]:
        """The events of one kind, in time order."""
        return sorted((event for event in self.events if isinstance(event, kind)), key=lambda event: event.at)


def check_scenario(scenario: Scenario, line: Line) -> None:
    """Raises InputError if the scenario names something that the line does not have."""
    products = [product.name for product in line.products]
    for name in [name for name, _ in scenario.fill] + [batch.product for batch in scenario.all(NewBatch)]:
        _check_name("product", name, products)
    for name, _ in scenario.local_losses:
        _check_name("station before the outlet", name, [station.name for station in line.stations[:-1]])
    for valve in scenario.all(BlockValve):
        _check_name("block valve", valve.station, [each.name for each in line.stations if each.block_valve])
    for fault in scenario.all(Fault):
        if fault.kind not in LINE_FAULTS and not fault.tag:
            raise InputError(f"A {fault.kind} fault strikes one instrument. Add its tag.")
        if fault.kind not in LINE_FAULTS:
            _check_name("tag", fault.tag, list(line.tags))
        elif fault.tag:
            raise InputError(f"A {fault.kind} fault strikes every tag. Remove the tag {quoted(fault.tag)}.")
        if fault.kind == "calibration":
            _check_name("gauge", fault.tag, [each.tag for each in line.instruments if each.quantity == "pressure"])
    _check_scada(scenario.scada, line)

    inlet, outlet, unit = line.stations[0].position, line.stations[-1].position, line.units.position
    positions = [position for _, position in scenario.fill] + [hole.position for hole in scenario.all(Hole)]
    for position in positions + [pig.position for pig in scenario.all(Pig) if pig.position is not None]:
        if not inlet - 1e-6 <= position <= outlet + 1e-6:
            raise InputError(
                f"The position {unit.from_si(position):g} {unit.name} is off the line. "
                f"Give one from {unit.from_si(inlet):g} to {unit.from_si(outlet):g} {unit.name}."
            )


def _check_scada(scada: Scada, line: Line) -> None:
    if scada.archive and not (scada.pressure_deadband or scada.flow_deadband or scada.temperature_deadband):
        raise InputError("An archive takes its widths from the deadbands. Give a pressure_deadband or a flow_deadband.")
    if scada.row_period is None:
        return
    if scada.archive:
        raise InputError(
            "An archive keeps each reading at its own time, and not in rows. Remove archive or row_period."
        )
    polls = scada.row_period / line.sample_period
    if round(polls) < 1 or not math.isclose(polls, round(polls)):
        raise InputError(f"The row_period must be a multiple of the line's sample period, {line.sample_period:g} s.")


def _check_name(what: str, name: str, known: list[str]) -> None:
    if name not in known:
        remedy = suggest(name, known) if known else "Add one to the line file."
        raise InputError(f"The line has no {what} named {quoted(name)}. {remedy}")
