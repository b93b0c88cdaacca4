"""Writes a Scenario as a scenario file, so that a case which code made up can be run again by hand."""

import json
import math
from dataclasses import asdict

from pipeline.line import Line
from pipeline.times import rfc3339
from simulator.scenario import (
    ADDED_FAULTS,
    TIMED_FAULTS,
    BlockValve,
    DragReducer,
    Event,
    Fault,
    Hole,
    Imperfections,
    NewBatch,
    OutletValve,
    Pig,
    PumpSpeed,
    Scada,
    Scenario,
    Start,
    Stop,
)

_TABLES: dict[type[Event], str] = {
    Hole: "leak",
    PumpSpeed: "pump",
    OutletValve: "outlet_valve",
    BlockValve: "block_valve",
    Stop: "stop",
    Start: "start",
    NewBatch: "batch",
    Pig: "pig",
    DragReducer: "drag_reducer",
    Fault: "fault",
}
# A key that is not here is a share, and is written as a percentage.
_UNITS = {
    "at": "s",
    "over": "s",
    "lasts": "s",
    "position": "m",
    "tail": "m",
    "drop": "Pa",
    "gauge_zero": "Pa",
    "warmth": "K",
    "thermal_drift": "Pa/h",
    "pressure_deadband": "Pa",
    "temperature_deadband": "K",
    "longest_silence": "s",
    "row_period": "s",
}


def scenario_text(line: Line, scenario: Scenario) -> str:
    """It names no line file."""
    parts = [
        f"duration = {_quantity(scenario.duration, 's')}",
        f"seed = {scenario.seed}",
        f"begins = {rfc3339(scenario.start)}",
        f"flow = {_quantity(scenario.flow, '%')}",
    ]
    for name, table in (("plant", scenario.imperfections), ("scada", scenario.scada)):
        if keys := unusual_keys(table):
            parts += [f"\n[{name}]", *keys]
    for product, tail in scenario.fill:
        parts += ["\n[[fill]]", *_keys({"product": product, "tail": tail})]
    for station, drop in scenario.local_losses:
        parts += ["\n[[local_loss]]", *_keys({"after": station, "drop": drop})]
    for event in sorted(scenario.events, key=lambda event: event.at):
        units = _UNITS | {"size": _size_unit(line, event)} if isinstance(event, Fault) else _UNITS
        parts += [f"\n[[{_TABLES[type(event)]}]]", *_keys(asdict(event), units)]
    return "\n".join(parts) + "\n"


def unusual_keys(table: Imperfections | Scada) -> list[str]:
    """The lines of that table in a scenario file, less those that would repeat a default."""
    usual = asdict(type(table)())
    return _keys({key: value for key, value in asdict(table).items() if value != usual[key]})


def _keys(values: dict[str, str | float | None], units: dict[str, str] = _UNITS) -> list[str]:
    keys = []
    for key, value in values.items():
        if value is None or value in ("", math.inf):
            continue
        plain = isinstance(value, str | bool) or key == "bits"
        text = json.dumps(value, ensure_ascii=False) if plain else _quantity(float(value), units.get(key, "%"))
        keys.append(f"{key} = {text}")
    return keys


def _quantity(si: float, unit: str) -> str:
    shown = si * {"%": 100, "Pa/h": 3600}.get(unit, 1)
    return f'"{shown:.12g} {unit}"'


def _size_unit(line: Line, fault: Fault) -> str:
    if fault.kind in ADDED_FAULTS:
        measured = line.instruments[line.tags.index(fault.tag)].quantity
        return {"pressure": "Pa", "flow": "m3/s", "temperature": "K"}[measured]
    return "s" if fault.kind in TIMED_FAULTS else "%"
