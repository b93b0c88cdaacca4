"""Records for a site whose lines are each in a different plight. Expected values in the tests are worked from these."""

from dataclasses import replace

import numpy as np

from pipeline.line import DisplayUnits, Instrument, Line, Product, Station
from pipeline.records import (
    Alarm,
    Assessment,
    Batch,
    Finding,
    Gap,
    Health,
    InstrumentChange,
    JournalEntry,
    Leak,
    StateChange,
    StationView,
)
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import FLOW, LENGTH, PRESSURE

NOW = 1_772_452_800 * SECOND  # 2026-03-02 12:00:00 UTC
MINUTE = 60 * SECOND
M3H = 1 / 3600
# All that Flux, Grafana's variables and macros, Go's templates, HTML or CSV might take for their own.
AWKWARD = 'Łąka "$line" ${line} [[line]] v.bucket \\${x} {{ . }} <b>, A : B\\'


def ago(minutes: float) -> int:
    return NOW - round(minutes * MINUTE)


def make_line(line_id: str, **changes) -> Line:
    """30 km with a block valve after B. Gauge B reads in bar, and the others in kPa."""

    def station(name, kilometre, elevation, unit="kPa", metered=False, **more):
        gauge = Instrument(f"{name}.PT", "pressure", PRESSURE[unit])
        meter = Instrument(f"{name}.FT", "flow", FLOW["m3/h"]) if metered else None
        return Station(name, kilometre * 1e3, elevation, gauge, meter, **more)

    stations = (
        station("A", 0, 100.0, metered=True),
        station("B", 10, 120.0, "bar", block_valve=True),
        station("C", 20, 90.0),
        station("D", 30, 80.0, metered=True),
    )
    diesel = Product("diesel", 840.0, 4e-6, 1100.0)
    line = Line(line_id, f"The {line_id} line", 10.0, 0.3, 5e-5, 200 * M3H, (diesel,), stations, ((15e3, 180.0),))
    return replace(line, **changes)


US = DisplayUnits(LENGTH["mi"], LENGTH["ft"], PRESSURE["psi"], FLOW["bbl/h"])
_A, _B, *_REST = make_line("-").stations
LINES = [
    make_line("calm"),
    make_line("leaking"),
    make_line("us", units=US),
    make_line("standing"),
    make_line("blind"),  # data arrives, but cannot be judged
    make_line("cut"),  # no data for 30 minutes, while the analyzer runs
    make_line("silent"),  # the analyzer stopped 30 minutes ago
    make_line("new"),  # nothing was ever stored
    make_line(
        "awkward",
        name=AWKWARD,
        stations=(_A, replace(_B, name=AWKWARD, pressure=replace(_B.pressure, tag=AWKWARD + "PT")), *_REST),
    ),
]


def assessment(line: Line, at: int, **changes) -> Assessment:
    """Head falls 10 m a kilometre from 500 m."""
    views = tuple(
        StationView(each.name, each.position, 3e6, 500 - each.position / 100, -2000.0 * place, None)
        for place, each in enumerate(line.stations)
    )
    claim = {"alarm_within": 900.0, "worst_sensitivity": M3H, "slow_sensitivity": 2 * M3H, "slow_within": 5400.0}
    return replace(Assessment(line.id, at, "steady", 0.5 * M3H, "", 200 * M3H, 0.0, views, **claim), **changes)


def leak(line: str, leak_id: str = "L1", **changes) -> Leak:
    """An alarm at km 14.5 of 4 m3/h, which opened 10 minutes ago."""
    findings = (
        Finding("pressure_drop", ago(9.5), 14_000.0, None, "A drop ran both ways."),
        Finding("flow_balance", ago(9), None, 3.6 * M3H, "Less leaves than enters."),
    )
    alarm = Leak(line, ago(1), leak_id, ago(10), ago(9.5), ago(9), None, 14_500.0, 14_100.0, 15_200.0, 4 * M3H, 0.6, 90)
    return replace(alarm, **{"findings": findings} | changes)


def watched(line: Line, until: int = NOW, minutes: int = 60, **changes) -> list:
    """Assessments and heartbeats every 20 s."""
    records = []
    for at in range(ago(minutes), until, 20 * SECOND):
        records += [
            assessment(line, at, **changes),
            Health(line.id, at, "analyzer", complete_until=at, figures={"lag_s": 0.4, "data_age_s": 2.0}),
            Health(line.id, at, "collector", "scada", figures={"data_age_s": 1.5, "spool_samples": 12.0}),
        ]
    return records


def samples(line: Line, until: int = NOW, minutes: int = 60, drop_at: int = NOW) -> Samples:
    """Steady, until every gauge falls by 0.5 of its own unit and every meter by 2."""
    times = np.arange(ago(minutes), until, 10 * SECOND)
    falls = np.array([0.5 if each.quantity == "pressure" else 2.0 for each in line.instruments])
    return Samples.from_table(line.tags, times, 200.0 - np.outer(times >= drop_at, falls))


def fill(historian) -> None:
    calm, leaking, us, standing, blind, cut, silent, _, awkward = LINES
    unjudged = {"sensitivity": None, "flow": None, "imbalance": None, "stations": ()}
    batches = (Batch("petrol", 0.0, 12_300.0, NOW + 90 * MINUTE), Batch("diesel", 12_300.0, 30e3, None))
    falling = tuple(
        replace(view, pressure_rate=rate)
        for view, rate in zip(assessment(standing, 0).stations, (-1.0, -1.0, -250.0, -250.0), strict=True)
    )
    records = [
        *watched(calm),
        leak("calm", "old", at=ago(5000), onset=ago(5010), warned_at=ago(5009), alarmed_at=ago(5008)),
        JournalEntry("calm", ago(4000), "day shift", "close", "old", cause="test", seen=ago(5008)),
        InstrumentChange("calm", ago(9000), "gone.PT", "failed", "since taken out of the line file"),
        *watched(leaking, ago(10), batches=(*batches, Batch("jet", 29e3, 30e3, None))),
        *watched(leaking, minutes=10, imbalance=4 * M3H, batches=batches, slack=((15e3, 16e3),)),
        leak("leaking", at=ago(9.5), alarmed_at=None, position=9e3, score=30, findings=(Finding("early", ago(9.5)),)),
        leak("leaking"),
        StateChange("leaking", ago(50), "transient", -25e3),
        StateChange("leaking", ago(45), "steady"),
        InstrumentChange("leaking", ago(9000), "A.FT", "suspect", "noisy"),
        InstrumentChange("leaking", ago(40), "C.PT", "suspect", "flat"),
        InstrumentChange("leaking", ago(35), "C.PT", "failed", "frozen"),
        Gap("leaking", ago(30), ago(29), "scada", "the link was down"),
        Health("leaking", ago(0.1), "alerting", "pager", "the webhook is refused"),
        Alarm("leaking", ago(28), "no_data", "no_data", "alarm", "returned", ago(29), False, "No data for a while."),
        *watched(us),
        leak("us"),
        *watched(standing, state="stopped", flow=0.0, stations=falling),
        leak("standing", position=20e3, position_low=10e3, position_high=30e3),
        *watched(blind, ago(25)),
        *watched(blind, minutes=25, cannot_judge="too few gauges", **unjudged),
        *watched(cut, ago(30)),
        *watched(cut, minutes=30, cannot_judge="no data", **unjudged),
        *(InstrumentChange("cut", ago(28.5), tag, "missing", "no value for 90 s") for tag in cut.tags),
        *watched(silent, ago(30)),
        *watched(awkward),
        leak("awkward"),
        InstrumentChange("awkward", ago(20), AWKWARD + "PT", "failed", AWKWARD),
        JournalEntry("awkward", ago(5), AWKWARD, "acknowledge", "L1", AWKWARD, seen=ago(9)),
    ]
    historian.write(records)
    historian.write_samples(
        {line.id: samples(line, drop_at=ago(10)) for line in (leaking, us, standing, awkward)}
        | {line.id: samples(line) for line in (calm, blind, silent)}
        | {"cut": samples(cut, ago(30))}
    )
