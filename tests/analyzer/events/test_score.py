"""The weights are SWLP's: 40 for pressure_minimum and pressure_drop, 20 for batch_profile, 10 a flow_step condition."""

import pytest

from analyzer.corroboration.panel import PANEL
from analyzer.events.score import score
from pipeline.records import Finding, Leak
from tests.analyzer.trials import made_line

LINE = made_line(100e3, 5)  # a gauge every 25 km


def of(*findings, **place):
    return score(LINE, Leak(LINE.id, 0, "L", 0, 0, findings=findings, **place))


def test_a_procedure_counts_once_and_the_score_stops_at_100():
    def named(*names):
        return of(*(Finding(name, 0) for name in names))

    assert [named(), named("pressure_minimum"), named("pressure_drop"), named("batch_profile")] == [0, 40, 40, 20]
    assert named("pressure_drop", "pressure_drop", "from_a_later_release") == 40
    assert named(*(each.name for each in PANEL)) == 100
    assert all(named(name) > 0 for name in (*(each.name for each in PANEL), "signature", "flow_balance", "shut_in"))


def test_conditions_count_whatever_the_sentence_says():
    assert [of(Finding("flow_step", 0, reason="Reworded.", conditions=count)) for count in (1, 2, 3)] == [10, 20, 30]


@pytest.mark.parametrize(
    ("name", "position", "expected"),
    [
        ("batch_profile", 41e3, 20),
        ("batch_profile", 43e3, 0),
        ("batch_profile", 17e3, 0),
        ("batch_profile", None, 20),
        ("pressure_drop", 50e3, 40),
        ("pressure_drop", 75e3, 0),
    ],
)
def test_a_procedure_that_places_the_leak_elsewhere_adds_nothing(name, position, expected):
    finding = Finding(name, 0, position)
    assert of(finding, position=30e3, position_low=28e3, position_high=32e3) == expected
    assert of(finding) > 0  # a leak that is not yet placed contradicts nothing
