"""One record of each kind with every field set, and the same as release 0.1 knew them."""

from dataclasses import replace

import numpy as np

from pipeline.records import (
    Alarm,
    Assessment,
    Batch,
    Calibration,
    Curve,
    Finding,
    Gap,
    Health,
    InstrumentChange,
    InstrumentInfo,
    JournalEntry,
    Leak,
    Plot,
    SetupFinding,
    StateChange,
    StationView,
    Trial,
)
from pipeline.samples import BAD, Samples

T0 = 1_700_000_000_000_000_001  # the last digit shows any loss of precision

SAMPLES = Samples(
    ("S01.PT",),
    np.zeros(3, np.int32),
    T0 + np.arange(3),
    np.array([4000.5, 4000.5, np.nan]),
    np.array([0, 0, BAD], np.uint32),
    np.array([False, True, False]),
)
PLOT = Plot("position", "head", "Position", "Head", (Curve("measured", (0.0, 1e3), (410.5, 400.25), points=True),))
FINDINGS = (Finding("pressure_drop", T0 - 2, 45e3, 1e-3, "A drop.", PLOT), Finding("flow_balance", T0 - 1))
FIRST_LEAK = Leak("a", T0, "a-1", T0 - 9, T0 - 8, T0 - 7, T0 - 6, 45e3, 44e3, 46e3, 1e-3, 0.5, 90, FINDINGS)
STATIONS = (StationView("Inlet", 0.0, 4e6, 500.0, -12.5, -0.5), StationView("End", 9e4, None, None, None, None))
BATCHES = (Batch("diesel", 0.0, 3e4, T0 + 5), Batch("petrol", 3e4, 9e4, None))
FIRST_ASSESSMENT = Assessment("a", T0, "steady", 2e-4, "", 0.07, -1e-5, STATIONS, BATCHES, ((1e3, 2e3),))
FIRST_RECORDS = [
    FIRST_LEAK,
    FIRST_ASSESSMENT,
    InstrumentChange("a", T0, "S01.PT", "failed", "Frozen.", out_of_service=True),
    StateChange("a", T0, "transient", -2e4),
    JournalEntry("a", T0, "night shift", "close", "a-1", "Clamped.", "leak", T0 + 1, T0 - 1),
    Alarm("a", T0, "a-1", "leak", "alarm", "shelved", T0 - 7, True, "Why.", 1, "night shift", T0 + 9, True, "test"),
    Health("a", T0, "collector", "scada", "No link.", T0 - 3, {"data_age_s": 3.5, "spool_samples": 12.0}),
    Gap("a", T0, T0 + 60, "scada", "The link was down.", "S01.PT"),
    InstrumentInfo("a", T0, "S01.PT", "Inlet", 0.0, 120.0, "pressure", "kPa", 1e3, 0.0),
]
SETUP = SetupFinding("a", T0, "swapped-S01", ("S01.PT", 'Süd "2"'), "They seem swapped.", blocks=True, cleared=True)
CALIBRATION = Calibration("a", T0, '{"version": 1, "zeros": {"S01.PT": -120.5}}')
LEAK = replace(FIRST_LEAK, findings=(replace(FINDINGS[0], conditions=3), FINDINGS[1]), rupture=True)
ASSESSMENT = replace(
    FIRST_ASSESSMENT,
    alarm_within=900.0,
    worst_sensitivity=5e-4,
    slow_sensitivity=7e-4,
    slow_within=7200.0,
    missing=3e-3,
    accepted=-1e-3,
    fault=True,
)
ALARM = replace(FIRST_RECORDS[5], rupture=True)
RECORDS = [LEAK, ASSESSMENT, *FIRST_RECORDS[2:5], ALARM, *FIRST_RECORDS[6:], SETUP, CALIBRATION, Trial("a", T0)]
