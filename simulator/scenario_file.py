"""The scenario file: its keys, and the Scenario that it describes."""

import math
from pathlib import Path
from typing import Annotated

from pydantic import AwareDatetime, BeforeValidator, Field

from pipeline import display, units
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.times import from_datetime
from pipeline.toml_file import Duration, LocalPath, Table, parse_quantity, quantity, read_toml
from pipeline.units import Unit
from simulator import scenario
from simulator.scenario import FaultKind, Imperfections, Scada, Scenario, check_scenario

_PERCENT = {"%": Unit("%", 0.01)}
_PRESSURE_RATE = {f"{name}/h": Unit(f"{name}/h", unit.scale / 3600) for name, unit in units.PRESSURE.items()}
_TEMPERATURE_STEP = {name: Unit(name, unit.scale) for name, unit in units.TEMPERATURE.items()}
_USUAL = Imperfections()
_DAY = 86_400
_YEAR = 366 * _DAY


def _share(most: float, least: float = 0.0) -> BeforeValidator:
    def read(text: object) -> float:
        share = parse_quantity(text, _PERCENT).si
        if not least <= share <= most:
            raise ValueError(f"should be from {100 * least:g}% to {100 * most:g}%")
        return share

    return BeforeValidator(read)


_Position = Annotated[float, quantity(units.LENGTH)]
_Pressure = Annotated[float, quantity(units.PRESSURE), Field(ge=0, le=1e7)]
_Time = Annotated[Duration, Field(le=_YEAR)]


class _Event(Table):
    at: _Time


class _Leak(_Event):
    position: _Position
    size: Annotated[float, _share(3, 1e-6)]
    over: _Time = scenario.Hole.over
    lasts: _Time = math.inf


class _Pump(_Event):
    speed: Annotated[float, _share(1.5)]
    over: _Time = scenario.PumpSpeed.over


class _OutletValve(_Event):
    opening: Annotated[float, _share(10)]
    over: _Time = scenario.OutletValve.over


class _BlockValve(_Event):
    station: str
    opening: Annotated[float, _share(1)]
    over: _Time = scenario.BlockValve.over


class _Stop(_Event):
    block_valves: bool = False
    over: _Time = scenario.Stop.over


class _Restart(_Event):
    over: _Time = scenario.Start.over


class _Batch(_Event):
    product: str


class _Pig(_Event):
    drop: _Pressure = scenario.Pig.drop
    position: _Position | None = None


class _DragReducer(_Event):
    cut: Annotated[float, _share(0.8)] = scenario.DragReducer.cut
    lasts: _Time = math.inf


class _Fault(_Event):
    kind: FaultKind
    tag: str = ""
    size: str | None = None  # its unit depends on the kind and the tag
    lasts: _Time = math.inf

    def fault(self, line: Line) -> scenario.Fault:
        measured = {each.tag: each.quantity for each in line.instruments}.get(self.tag)
        if self.size is None or (measured is None and self.kind not in scenario.LINE_FAULTS):
            return scenario.Fault(self.at, self.kind, self.tag, None, self.lasts)
        if self.kind in scenario.ADDED_FAULTS:
            table = {"pressure": units.PRESSURE, "flow": units.FLOW}.get(str(measured), _TEMPERATURE_STEP)
        elif self.kind in ("meter_error", "repeated_seconds", "skipped_seconds"):
            table = _PERCENT
        elif self.kind in scenario.TIMED_FAULTS:
            table = units.DURATION
        else:
            raise ValueError(f"a {self.kind} fault has no size. Remove it")
        size = parse_quantity(self.size, table).si
        if size <= 0 and self.kind == "slow_scan":
            raise ValueError("the time between scans must be more than 0")
        if abs(size) > _DAY and self.kind == "clock_skew":
            raise ValueError("a clock may be out by a day at most")
        return scenario.Fault(self.at, self.kind, self.tag, size, self.lasts)


class _Fill(Table):
    product: str
    tail: _Position


class _LocalLoss(Table):
    after: str
    drop: _Pressure


class _Plant(Table):
    friction: Annotated[float, _share(0.5)] = _USUAL.friction
    wave_speed: Annotated[float, _share(0.5)] = _USUAL.wave_speed
    gauge_zero: _Pressure = _USUAL.gauge_zero
    meter_factor: Annotated[float, _share(0.5)] = _USUAL.meter_factor
    meter_offset: Annotated[float, _share(0.5)] = _USUAL.meter_offset
    noise: Annotated[float, _share(100)] = _USUAL.noise
    wander: Annotated[float, _share(50)] = _USUAL.wander
    warmth: Annotated[float, quantity(_TEMPERATURE_STEP), Field(ge=-30, le=60)] = _USUAL.warmth
    thermal_drift: Annotated[float, quantity(_PRESSURE_RATE), Field(ge=-1e3, le=1e3)] | None = None


class _Scada(Table):
    staggered: bool = False
    stamped_by_row: bool = False
    pressure_deadband: _Pressure = 0.0
    flow_deadband: Annotated[float, _share(1)] = 0.0
    temperature_deadband: Annotated[float, quantity(_TEMPERATURE_STEP), Field(ge=0, le=100)] = 0.0
    longest_silence: Annotated[_Time, Field(gt=0)] = Scada.longest_silence
    bits: Annotated[int, Field(ge=6, le=32)] | None = None
    archive: bool = False
    row_period: _Time | None = None


class _ScenarioTable(Table):
    line: LocalPath | None = None
    duration: Annotated[_Time, Field(gt=0)] = Scenario.duration
    seed: int = Field(default=0, ge=0)
    begins: AwareDatetime | None = None
    flow: Annotated[float, _share(2, 0.05)] = 1.0
    plant: _Plant = _Plant()
    scada: _Scada = _Scada()
    fill: tuple[_Fill, ...] = ()
    local_loss: tuple[_LocalLoss, ...] = ()
    leak: tuple[_Leak, ...] = ()
    pump: tuple[_Pump, ...] = ()
    outlet_valve: tuple[_OutletValve, ...] = ()
    block_valve: tuple[_BlockValve, ...] = ()
    stop: tuple[_Stop, ...] = ()
    start: tuple[_Restart, ...] = ()
    batch: tuple[_Batch, ...] = ()
    pig: tuple[_Pig, ...] = ()
    drag_reducer: tuple[_DragReducer, ...] = ()
    fault: tuple[_Fault, ...] = ()


def read_scada(path: Path, line: Line) -> Scada:
    """The [scada] table of a scenario file, whatever line the rest of it is for."""
    scada = Scada(**dict(read_toml(path, _ScenarioTable).scada))
    try:
        check_scenario(Scenario(scada=scada), line)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scada


def read_scenario(path: Path, line_file: Path | None = None) -> tuple[Line, Scenario]:
    """A scenario and its line: that of `line_file` if given, otherwise the one that the scenario names."""
    table = read_toml(path, _ScenarioTable)
    line_file = line_file or table.line
    if line_file is None:
        raise InputError(f'{path}: it names no line file. Add line = "line.toml", or give --line.')
    line = read_line(line_file)
    if table.begins and not 1971 <= table.begins.year <= 2199:  # those that a recording may hold
        raise InputError(f"{path}: begins: give a time from the year 1971 to 2199.")

    events: list[scenario.Event] = []
    for kind, tables in (
        (scenario.Hole, table.leak),
        (scenario.PumpSpeed, table.pump),
        (scenario.OutletValve, table.outlet_valve),
        (scenario.BlockValve, table.block_valve),
        (scenario.Stop, table.stop),
        (scenario.Start, table.start),
        (scenario.NewBatch, table.batch),
        (scenario.Pig, table.pig),
        (scenario.DragReducer, table.drag_reducer),
    ):
        events += [kind(**dict(each)) for each in tables]
    for number, each in enumerate(table.fault, 1):
        try:
            events.append(each.fault(line))
        except ValueError as error:
            raise InputError(f"{path}: fault {number}, size: {str(error).rstrip('.')}.") from None

    if late := [event.at for event in events if event.at > table.duration]:
        raise InputError(
            f"{path}: an event at {display.duration(max(late))} comes after the scenario's end at "
            f"{display.duration(table.duration)}. Give a longer duration."
        )

    described = Scenario(
        duration=table.duration,
        events=tuple(events),
        seed=table.seed,
        start=from_datetime(table.begins) if table.begins else Scenario.start,
        flow=table.flow,
        fill=tuple((each.product, each.tail) for each in table.fill),
        local_losses=tuple((each.after, each.drop) for each in table.local_loss),
        imperfections=Imperfections(**dict(table.plant)),
        scada=Scada(**dict(table.scada)),
    )
    try:
        check_scenario(described, line)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return line, described
