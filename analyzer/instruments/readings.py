"""Each instrument on its own: whether its reading says anything now, how noisy it is, and how far to trust it."""

import math

import numpy as np
from numpy.typing import NDArray

from analyzer.instruments import reporting
from analyzer.instruments.reporting import AT_REST, BRISK, LEAST_TRANSIENT
from analyzer.kernels.compiled import Table, kernel
from pipeline.line import Line
from pipeline.units import ATMOSPHERE, Floats

READING = np.dtype(
    [
        ("hydraulic", "?"),  # a gauge or a meter; of a thermometer only the presence is followed here
        ("meter", "?"),
        ("excluded", "?"),  # by validation or the operator
        ("model_failed", "?"),  # excluded on the model's word alone, which the balance does not take
        ("telling", "?"),  # `value` says where the line is in this cycle: it is new, or held within a deadband
        ("usable", "?"),  # telling, and not excluded
        ("updates_often", "?"),  # in use, and it would show a move within a few seconds
        *reporting.REPORTING,
        ("objection", "i8"),  # the last one, until a usable sample comes
        ("percent", "f8"),  # 1% of the nominal flow, or of the surge that stopping it would make
        ("lowest", "f8"),  # no real line reads outside these
        ("highest", "f8"),
        ("value", "f8"),  # the last new value
        ("aligned", "f8"),  # the same, at the moment that this cycle's values share
        ("current", "f8"),  # the same while it can be trusted, and else NaN
        ("before", "f8"),  # the one before it
        ("count", "f8"),  # of new values
        ("age", "f8"),  # [s] since it was telling
        ("unseen_change", "f8"),  # beyond noise, if this value follows a time in which it told nothing
        ("phase", "f8"),  # [s] by which its samples usually come before the end of their cycle
        ("outside", "f8"),  # [s] spent outside the possible range
        ("repeats", "f8"),  # samples for which the value has not changed
        ("usual_repeats", "f8"),
        ("stickiness", "f8"),  # the chance that a changed value is repeated: near 1 for a slow tag
        ("held_share", "f8"),  # of recent cycles in which it was held, and not measured
        ("quantum", "f8"),  # the smallest change seen
        ("white", "f8"),  # variance of the noise
        ("recent", "f8"),  # the same over the last twenty values
        ("habitual", "f8"),  # the same over hours
        ("transient_variance", "f8"),  # variance added while the value moves fast
        ("last_transient_variance", "f8"),
        ("freshness", "f8"),  # the part of recent cycles in which it was measured
        ("doubted", "f8"),  # leaps in a row that have been held back
        ("spikes", "f8"),  # a fading count
        ("quick", "f8"),  # mean of the last few cycles
        ("medium", "f8"),  # and of some more
        ("slow", "f8"),  # mean over about a wave's travel
    ],
    align=True,
)

_GAUGE_LAG, _METER_LAG = 1.0, 3.5  # [s]
_LEAP = 10.0  # [%] a calm reading that leaps so far is believed only if it stays there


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
    for field in ("value", "aligned", "current", "before", "quick", "medium", "slow"):
        readings[field] = math.nan
    readings["quantum"], readings["usual_repeats"] = math.inf, 1
    reporting.prepare(readings)
    return readings


@kernel
def condition(
    readings: Table,
    values: Floats,
    ages: Floats,
    objections: NDArray[np.int8],
    step: float,
    memory: float,
    calm: bool,
    alive: bool,
    usable: Floats,
) -> float:
    """Takes one cycle, after `reporting.follow`, and fills `usable` with the values that may be used, NaN for others.

    `ages` [s] are the samples' at the cycle's end, and `alive` is false while the whole feed is silent or frozen.
    Returns the size [%] of any transient: how far the second most disturbed gauge or meter is from its mean over
    `memory` seconds. It takes two, because one alone may be at fault.
    """
    largest, transient_size, delay = 0.0, 0.0, 0.0
    for index in range(len(readings)):
        if readings[index]["hydraulic"] and not readings[index]["silent"]:
            delay = max(delay, readings[index]["phase"])
    for index in range(len(readings)):
        reading, value, measured = readings[index], values[index], False
        reading["spikes"] *= 1 - step / 600
        reading["age"] += step
        reading["aligned"], reading["unseen_change"] = reading["value"], 0.0
        if math.isnan(value):
            if objections[index]:
                reading["objection"] = objections[index]
        else:
            reading["objection"] = 0
            reading["outside"] = 0.0 if reading["lowest"] <= value <= reading["highest"] else reading["outside"] + step
            reading["phase"] += max(1 / reading["samples"], 0.05) * (ages[index] - reading["phase"])
            if not reading["hydraulic"]:
                reading["count"] += 1
                reading["value"] = reading["aligned"] = value
                measured = True
            elif reading["outside"] == 0 and _take(reading, value, step, calm):
                measured = not reading["stale"]
                # Stations are polled at different moments. Each is read back to that of the one polled first.
                back = min(max(delay - ages[index], 0.0) / reading["age"], 1.0)
                reading["aligned"] = value - back * (value - reading["before"])
        sound = reading["count"] > 0 and not (reading["silent"] or reading["outside"] or reading["frozen"])
        withheld = reading["stale"] or reading["objection"] or reading["doubted"]
        held = reading["holds"] and sound and not (measured or withheld)
        reading["telling"] = alive and (measured or held)
        reading["usable"] = reading["telling"] and not reading["excluded"]
        usable[index] = reading["value"] if reading["usable"] else np.nan
        reading["current"] = reading["value"] if sound and alive and not reading["excluded"] else np.nan
        reading["freshness"] += 0.2 * (measured - reading["freshness"])
        reading["held_share"] += step / 300 * (held - reading["held_share"])
        if reading["telling"]:
            reading["age"] = 0.0
        if held:
            reading["transient_variance"] *= 0.3
        pause = max(reading["usual_repeats"], 1.0) * reading["usual_gap"]
        reading["updates_often"] = reading["count"] > 1 and (reading["holds"] or pause < BRISK + 3 * step)
        reading["updates_often"] &= reading["age"] < 3 * BRISK + 4 * step and not reading["excluded"]
        if reading["hydraulic"] and reading["count"] > 0:
            away = _follow_means(reading, step, memory)
            if away > max(LEAST_TRANSIENT * reading["percent"], 4 * math.sqrt(reading["white"])):
                away *= (not reading["excluded"]) / reading["percent"]
                largest, transient_size = max(largest, away), max(transient_size, min(largest, away))
    return transient_size


@kernel
def _follow_means(reading: Table, step: float, memory: float) -> float:
    """Returns how far the reading is from its slow mean."""
    reading["quick"] += 0.4 * (reading["value"] - reading["quick"])
    reading["medium"] += 0.15 * (reading["value"] - reading["medium"])
    reading["slow"] += min(step / memory, 0.2) * (reading["value"] - reading["slow"])
    return abs(reading["quick"] - reading["slow"])  # type: ignore[no-any-return]


@kernel
def _take(reading: Table, value: float, step: float, calm: bool) -> bool:
    """Follows a gauge or meter through one sample, and says whether the sample is a new measurement."""
    if reading["count"] == 0:
        reading["value"] = reading["before"] = reading["quick"] = reading["medium"] = reading["slow"] = value
        reading["count"] = 1
        return True
    leap = abs(value - reading["value"]) / (_LEAP * reading["percent"])
    resting = reading["transient_variance"] < reading["percent"] ** 2 and reading["stickiness"] < 0.8
    # The next sample of a slow tag is too long to wait for.
    if leap > 1 and reading["doubted"] < resting + 2 * (leap > 8) and reading["usual_gap"] < BRISK + step:
        reading["doubted"] += 1
        return False
    reading["spikes"] += reading["doubted"] > 0 and leap < 0.5
    reading["doubted"] = 0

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
            if reading["stickiness"] >= 0.8 or reading["repeats"] > 2 * reading["usual_repeats"]:
                return False
        else:
            repeats, weight = min(float(reading["repeats"]), 200.0) + 0.5, max(0.05, 3 / (reading["count"] + 2))
            reading["usual_repeats"] += weight * (repeats - reading["usual_repeats"])
            reading["repeats"], reading["quantum"] = 0, min(reading["quantum"], abs(change))
        reading["count"] += 1
        if calm or not reading["sporadic"]:  # by exception, most of the samples that there are come in moves
            _learn_noise(reading, bend**2 / 6, calm)

    white = reading["white"]
    jump = reading["value"] - reading["before"]
    if jump * change < 0 and min(jump**2, change**2) > 72 * white and abs(jump + change) < 0.3 * abs(jump):
        reading["spikes"] += reading["last_transient_variance"] < 4 * white  # ringing goes to and fro on and on
    # A fast change is seen badly: the sample's time is uncertain, a sharp front falls between the model's nodes,
    # and it may be a spike. The terms start at three standard deviations of what noise alone does.
    beyond_noise, cycles = max(change**2 - 18 * white, 0.0), reading["age"] / step
    transient_variance = 0.25 * max(bend**2 - 54 * white, 0.0) + 0.03 * beyond_noise
    # Instruments damp their signals and clocks differ, so a reading on the move is off, the same way for many cycles.
    lead = 0.6 * reading["quick"] - 0.85 * reading["medium"] + 0.25 * value
    trend = max(lead**2 - white, 0.0) / (4.2 * step) ** 2
    transient_variance += 4 * trend * (_METER_LAG if reading["meter"] else _GAUGE_LAG) ** 2
    reading["last_transient_variance"] = reading["transient_variance"]
    reading["transient_variance"] = max(transient_variance, 0.3**cycles * reading["transient_variance"])
    reading["unseen_change"] = math.sqrt(beyond_noise) * (cycles > 2.5)
    reading["before"], reading["value"] = reading["value"], value
    return True


@kernel
def _learn_noise(reading: Table, square: float, calm: bool) -> None:
    """`square` is a second difference, scaled so that its mean is the variance of white noise."""
    early = 1 / reading["count"]
    share = min(reading["gap"] / reading["usual_gap"], 1.0)  # where samples crowd, the line is moving
    if reading["count"] > 8:
        reading["recent"] += 0.05 * (min(square, 36 * reading["habitual"]) - reading["recent"])
    if reading["count"] > 8 or reading["usual_gap"] > BRISK:  # a slow tag's first few values may span a move
        square = min(square, 9 * reading["white"])
    reading["white"] += share * max(early, 0.005 if calm else 0.001) * (square - reading["white"])
    rounding = min(reading["quantum"], reading["percent"]) ** 2 / 12 if reading["quantum"] < np.inf else 0.0
    reading["white"] = max(reading["white"], rounding, (0.002 * reading["percent"]) ** 2)
    if reading["count"] < 100:
        reading["habitual"] = reading["recent"] = reading["white"]
    elif reading["recent"] < 4 * reading["habitual"]:
        reading["habitual"] += 0.001 * (reading["white"] - reading["habitual"])
