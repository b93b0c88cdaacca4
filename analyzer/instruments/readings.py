"""Each instrument on its own: whether its reading is new, how noisy it is, and how far to trust it now."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.kernels.compiled import Table, kernel
from pipeline.line import Line
from pipeline.units import ATMOSPHERE, Floats

READING = np.dtype(
    [
        ("hydraulic", "?"),  # a gauge or a meter; of a thermometer only the presence is followed here
        ("meter", "?"),
        ("excluded", "?"),  # by validation or the operator
        ("frozen", "?"),  # by validation
        ("silent", "?"),  # by validation
        ("stale_during_transient", "?"),  # the line has moved while this value stood
        ("usable", "?"),  # this cycle's value may be used
        ("updates_often", "?"),  # in use, and new values come every few seconds
        ("objection", "i8"),  # the last one, until a usable sample comes
        ("percent", "f8"),  # 1% of the nominal flow, or of the surge that stopping it would make
        ("lowest", "f8"),  # no real line reads outside these
        ("highest", "f8"),
        ("value", "f8"),  # the last new value
        ("current", "f8"),  # the same while it can be trusted, and else NaN
        ("before", "f8"),  # the one before it
        ("count", "f8"),  # of new values
        ("silence", "f8"),  # [s] since any sample
        ("usual_silence", "f8"),
        ("outside", "f8"),  # [s] spent outside the possible range
        ("repeats", "f8"),  # cycles for which the value has not changed
        ("usual_repeats", "f8"),
        ("stickiness", "f8"),  # the chance that a changed value is repeated: near 1 for a slow tag
        ("quantum", "f8"),  # the smallest change seen
        ("white", "f8"),  # variance of the noise
        ("recent", "f8"),  # the same over the last twenty values
        ("habitual", "f8"),  # the same over hours
        ("transient_variance", "f8"),  # variance added while the value moves fast
        ("last_transient_variance", "f8"),
        ("freshness", "f8"),  # the part of recent cycles in which it was usable
        ("doubted", "f8"),  # leaps in a row that have been held back
        ("spikes", "f8"),  # a fading count
        ("quick", "f8"),  # mean of the last few values
        ("medium", "f8"),  # and of some more
        ("slow", "f8"),  # mean over about a wave's travel
    ],
    align=True,
)

LEAST_TRANSIENT = 1.0  # [%] the least departure from the slow mean that counts as a move
AT_REST = 2.0  # [%] a meter below this may truly repeat itself, as many cut off near zero
_GAUGE_LAG, _METER_LAG = 1.0, 3.5  # [s]
_BRISK = 15.0  # [s] between the values of an instrument that can still follow a move
_LEAP = 10.0  # [%] a calm reading that leaps so far is believed only if it stays there
_STALE = 90.0  # [s]
_ANCHOR_EVERY = 20  # cycles; a value repeated for longer than usual on a calm line is still used this often


def new_readings(line: Line, surge_percent: float) -> Table:
    readings = np.zeros(len(line.instruments), READING)
    for reading, instrument in zip(readings, line.instruments, strict=True):
        match instrument.quantity:
            case "pressure":
                percent, lowest, highest = surge_percent, -1.5 * ATMOSPHERE, 60e6
            case "flow":
                percent, lowest, highest = line.nominal_flow / 100, -3 * line.nominal_flow, 6 * line.nominal_flow
            case "temperature":
                percent, lowest, highest = 1.0, -math.inf, math.inf
        reading["percent"], reading["lowest"], reading["highest"] = percent, lowest, highest
        reading["hydraulic"], reading["meter"] = instrument.quantity != "temperature", instrument.quantity == "flow"
    readings["white"] = readings["recent"] = readings["habitual"] = (0.2 * readings["percent"]) ** 2
    for field in ("value", "current", "before", "quick", "medium", "slow"):
        readings[field] = math.nan
    readings["quantum"], readings["usual_repeats"] = math.inf, 1
    return readings


@kernel
def condition(
    readings: Table,
    values: Floats,
    objections: NDArray[np.int8],
    step: float,
    memory: float,
    calm: bool,
    usable: Floats,
) -> tuple[int, float]:
    """Takes one cycle, and fills `usable` with the values that may be used, NaN for the others.

    Returns how many instruments gave a sample, and the swing [%]: how far the second most disturbed gauge or meter
    is from its mean over `memory` seconds. It takes two, because one alone may be at fault.
    """
    present, largest, transient_size = 0, 0.0, 0.0
    for index in range(len(readings)):
        reading, value = readings[index], values[index]
        reading["usable"], usable[index] = False, np.nan
        reading["spikes"] *= 1 - step / 600
        if math.isnan(value):
            reading["silence"] += step
            if objections[index]:
                reading["objection"] = objections[index]
        else:
            usual = max(reading["usual_silence"] * 0.9, min(reading["silence"], 600.0) * (reading["count"] > 0))
            reading["usual_silence"], reading["silence"], reading["objection"] = usual, 0.0, 0
            reading["outside"] = 0.0 if reading["lowest"] <= value <= reading["highest"] else reading["outside"] + step
            if not reading["hydraulic"]:
                reading["count"] += 1
                reading["usable"] = True
            elif reading["outside"] == 0:
                present += 1
                reading["usable"] = _take(reading, value, step, memory, calm)
            reading["usable"] &= not reading["excluded"]
            if reading["usable"]:
                usable[index] = value
        reading["freshness"] += 0.2 * (reading["usable"] - reading["freshness"])
        stale = reading["count"] == 0 or reading["silence"] >= _STALE or reading["outside"] > 0
        reading["current"] = np.nan if stale or reading["excluded"] or reading["frozen"] else reading["value"]
        pause = max(reading["usual_repeats"] * step, reading["usual_silence"])
        reading["updates_often"] = reading["count"] > 1 and not reading["excluded"] and pause < _BRISK + 2 * step
        reading["updates_often"] &= reading["silence"] + reading["repeats"] * step < 3 * _BRISK + 4 * step
        if reading["hydraulic"] and not reading["excluded"] and reading["count"] > 0 and reading["silence"] < memory:
            away = abs(reading["quick"] - reading["slow"])
            if away > max(LEAST_TRANSIENT * reading["percent"], 4 * math.sqrt(reading["white"])):
                away /= reading["percent"]
                largest, transient_size = max(largest, away), max(transient_size, min(largest, away))
    return present, transient_size


@kernel
def _take(reading: Table, value: float, step: float, memory: float, calm: bool) -> bool:
    """Follows a gauge or meter through one sample, and says whether the sample tells anything new."""
    if reading["count"] == 0:
        reading["value"] = reading["before"] = reading["quick"] = reading["medium"] = reading["slow"] = value
        reading["count"] = 1
        return True
    leap = abs(value - reading["value"]) / (_LEAP * reading["percent"])
    resting = reading["transient_variance"] < reading["percent"] ** 2 and reading["stickiness"] < 0.8
    if leap > 1 and reading["doubted"] < resting + 2 * (leap > 8):
        reading["doubted"] += 1
        return False
    reading["spikes"] += reading["doubted"] > 0 and leap < 0.5
    reading["doubted"] = 0
    reading["quick"] += 0.4 * (value - reading["quick"])
    reading["medium"] += 0.15 * (value - reading["medium"])
    reading["slow"] += min(step / memory, 0.2) * (value - reading["slow"])

    change = value - reading["value"]
    bend = change - (reading["value"] - reading["before"])
    if change == 0 and reading["meter"] and abs(value) < AT_REST * reading["percent"]:
        reading["repeats"] = 0
    else:
        if reading["repeats"] == 0:
            reading["stickiness"] += max(0.15, 1 / reading["count"]) * ((change == 0) - reading["stickiness"])
        if change == 0:
            # A slow or frozen tag repeats a value that the line has left behind, which would look like a leak.
            reading["repeats"] += 1
            by_chance = reading["stickiness"] < 0.8 and reading["repeats"] <= 2 * reading["usual_repeats"]
            reading["stale_during_transient"] |= not calm
            overdue = (
                not (reading["stale_during_transient"] or reading["frozen"])
                and reading["repeats"] > 1.5 * reading["usual_repeats"]
            )
            if not by_chance and not (overdue and reading["repeats"] % _ANCHOR_EVERY == 0):
                return False
        else:
            repeats, weight = min(float(reading["repeats"]), 200.0) + 0.5, max(0.05, 3 / (reading["count"] + 2))
            reading["usual_repeats"] += weight * (repeats - reading["usual_repeats"])
            reading["stale_during_transient"] = False
            reading["repeats"], reading["quantum"] = 0, min(reading["quantum"], abs(change))
        reading["count"] += 1
        _learn_noise(reading, bend**2 / 6, calm)

    white = reading["white"]
    jump = reading["value"] - reading["before"]
    if jump * change < 0 and min(jump**2, change**2) > 72 * white and abs(jump + change) < 0.3 * abs(jump):
        reading["spikes"] += (
            reading["last_transient_variance"] < 4 * white
        )  # ringing goes to and fro as well, but on and on
    # A fast change is seen badly: the sample's time is uncertain, a sharp front falls between the model's nodes,
    # and it may be a spike. The terms start at three standard deviations of what noise alone does.
    transient_variance = 0.25 * max(bend**2 - 54 * white, 0.0) + 0.03 * max(change**2 - 18 * white, 0.0)
    # Instruments damp their signals and clocks differ, so a reading on the move is off, the same way for many cycles.
    trend = max((reading["quick"] - reading["medium"]) ** 2 - white, 0.0) / (4.2 * step) ** 2
    transient_variance += 4 * trend * (_METER_LAG if reading["meter"] else _GAUGE_LAG) ** 2
    reading["last_transient_variance"], reading["transient_variance"] = (
        reading["transient_variance"],
        max(transient_variance, 0.3 * reading["transient_variance"]),
    )
    reading["before"], reading["value"] = reading["value"], value
    return True


@kernel
def _learn_noise(reading: Table, square: float, calm: bool) -> None:
    """`square` is a second difference, scaled so that its mean is the variance of white noise."""
    early = 1 / reading["count"]
    if reading["count"] > 8:
        reading["recent"] += 0.05 * (min(square, 36 * reading["habitual"]) - reading["recent"])
        square = min(square, 9 * reading["white"])
    reading["white"] += max(early, 0.005 if calm else 0.001) * (square - reading["white"])
    rounding = min(reading["quantum"], reading["percent"]) ** 2 / 12 if reading["quantum"] < np.inf else 0.0
    reading["white"] = max(reading["white"], rounding, (0.002 * reading["percent"]) ** 2)
    if reading["count"] < 100:
        reading["habitual"] = reading["recent"] = reading["white"]
    elif reading["recent"] < 4 * reading["habitual"]:
        reading["habitual"] += 0.001 * (reading["white"] - reading["habitual"])
