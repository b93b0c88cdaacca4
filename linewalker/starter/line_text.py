"""The text of a starter line file."""

import json
from collections.abc import Sequence

from linewalker.starter.stations_csv import StationEntry

EXAMPLE_STATIONS = (
    StationEntry("Inlet", "0 km", "100 m", {"pressure": ("PT-101", "kPa"), "flow": ("FT-101", "m3/h")}),
    StationEntry("Valve 1", "20 km", "120 m", {"pressure": ("PT-201", "kPa")}, block_valve=True),
    StationEntry(
        "Outlet",
        "40 km",
        "90 m",
        {"pressure": ("PT-301", "kPa"), "flow": ("FT-301", "m3/h"), "temperature": ("TT-301", "degC")},
    ),
)

_TOP = """\
# One pipeline, by its design values. Linewalker learns how the real pipe differs from them.
# EVERY VALUE MARKED "EDIT" IS ONLY AN EXAMPLE. Quantities carry their unit, and results are shown in your units.

id = "line-1"              # EDIT before the first run: its data is stored under this id. Letters, digits, _ and -
name = "Line 1"            # EDIT
sample_period = "1 s"      # EDIT: how often the gauges give a new value. ms, s, min
inner_diameter = "300 mm"  # EDIT: the bore. mm, m, in
roughness = "0.05 mm"      # that of ordinary steel pipe
nominal_flow = "300 m3/h"  # EDIT: the usual flow. m3/h, m3/s, L/s, L/min, bbl/h, bbl/d, gpm

# While a leak of this size would not be alarmed, the verdict is "cannot judge". A share of nominal flow, or a flow.
# sensitivity_limit = "10 %"

# A table for each product. With several, Linewalker works out which is where.
[[product]]
name = "diesel"            # EDIT
density = "840 kg/m3"      # EDIT: at 15 °C. kg/m3, API
viscosity = "4 cSt"        # EDIT: at 15 °C
wave_speed = "1150 m/s"    # EDIT: in this pipe; about 1000 for gasoline, 1150 for diesel or crude. m/s, ft/s

# A table for each station, inlet first.{edit} At least two need a pressure gauge.
#   position, elevation   m, km, mi, ft
#   pressure              gauge pressure: Pa, kPa, MPa, bar, psi, kgf/cm2
#   flow                  optional; volume at line conditions
#   temperature           optional; degC, degF, K
#   block_valve           true for a valve just downstream of the gauge
# A tag is the instrument's name at the gateway and in recordings; its unit is that of the values there.
"""

_PROFILE = """
# Optional: the ground between the stations, which shows where the pipe may not run full.
# [profile]
# position_unit = "km"
# elevation_unit = "m"
# points = [[0, 100], [12.5, 180], [20, 120], [40, 90]]
"""


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def line_text(stations: Sequence[StationEntry]) -> str:
    top = _TOP.format(edit=" EDIT them all." if stations is EXAMPLE_STATIONS else "")
    return top + "".join(map(_station_text, stations)) + _PROFILE


def _station_text(station: StationEntry) -> str:
    rows = ["", "[[station]]"]
    rows += [f"{key} = {toml_string(getattr(station, key))}" for key in ("name", "position", "elevation")]
    for quantity, (tag, unit) in station.instruments.items():
        rows.append(f"{quantity} = {{ tag = {toml_string(tag)}, unit = {toml_string(unit)} }}")
    return "\n".join([*rows, *["block_valve = true"] * station.block_valve, ""])
