"""Each way in which a line with fresh data may not be called free of leaks, in the panels and in the rules."""

from contextlib import closing
from dataclasses import replace

import pytest

from historian.stores import open_historian
from pipeline.records import JournalEntry, SetupFinding
from tests.grafana import story
from tests.grafana.reading import Files
from tests.grafana.shapes import check_rule
from tests.grafana.story import AWKWARD, M3H, NOW, ago, leak, make_line

SWAPPED = SetupFinding("", ago(1), "swapped", ("B.PT", "C.PT"), "They seem swapped. Exchange the tags.", blocks=True)
WAITING = "Cannot judge: Waiting for the analyzer to assess the line after the operator's action."


def watched(minutes=3, until=0, **changes):
    return story.watched(make_line(""), ago(until), minutes, **changes)


def order(action, minutes, subject="D.FT"):
    return JournalEntry("", ago(minutes), "night shift", action, subject, AWKWARD, seen=ago(9))


CLOSED = [leak(""), order("close", 2.5, "L1")]
LINES = {
    "calm": [*watched(), replace(SWAPPED, at=ago(2)), replace(SWAPPED, cleared=True)],
    "advised": [*watched(until=1), *watched(1, worst_sensitivity=None), replace(SWAPPED, blocks=False)],
    "swapped": [*watched(), SWAPPED],
    "frozen": [*watched(until=1), *watched(1, sensitivity=None, cannot_judge="Frozen.", fault=True)],
    "thawing": [
        *watched(until=1, sensitivity=None, fault=True),
        *watched(1, sensitivity=None, cannot_judge="Learning."),
    ],
    "settling": [*watched(3, 2, sensitivity=None, fault=True), *watched(2, 1), *watched(1, sensitivity=None)],
    "ruptured": [*watched(), leak("", rupture=True)],
    "just-closed": [*watched(), leak(""), order("close", 0.1, "L1")],
    "missing": [*watched(missing=4 * M3H), *CLOSED],
    "missing-blind": [*watched(until=1, missing=4 * M3H), *watched(1, sensitivity=None), *CLOSED],
    "accepted": [
        *watched(until=2, missing=4 * M3H),
        *watched(2, accepted=4 * M3H),
        *CLOSED,
        order("accept_imbalance", 2),
    ],
    "revoked": [
        *watched(until=1, accepted=4 * M3H),
        *watched(1, missing=4 * M3H),
        order("accept_imbalance", 3),
        order("revoke_imbalance", 1),
    ],
}


@pytest.fixture(scope="module")
def files(influx) -> Files:
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        historian.write(replace(each, line=line) for line, records in LINES.items() for each in records)
        historian.write_samples({line: story.samples(make_line(line), minutes=1) for line in LINES})
    return Files(settings, map(make_line, LINES), NOW)


def test_the_verdict_and_its_claim(files):
    rows = {row["Line"]: row for row in files.rows("lines", "linesTable")}
    assert {line: row["Watch"] for line, row in rows.items()} == {
        **dict.fromkeys(("calm", "advised", "accepted"), "No leak seen"),
        **dict.fromkeys(("swapped", "frozen", "thawing", "settling", "just-closed"), "Cannot judge"),
        **dict.fromkeys(("missing", "missing-blind", "revoked"), "Liquid still missing"),
        "ruptured": "LEAK ALARM (RUPTURE)",
    }
    claims = {line: (row["Sensitivity"], row["Worst part"], row["Slow leak"]) for line, row in rows.items()}
    sudden, slow = "0.5 m3/h (0.25% of nominal flow) within 15 min", "2 m3/h within 1 h 30 min"
    assert claims["calm"] == (sudden, "1 m3/h within 15 min", slow)
    assert claims["advised"] == (sudden, "not covered", slow)
    assert claims["swapped"] == (f"Cannot judge: {SWAPPED.problem}", "-", "-")
    assert claims["just-closed"] == (WAITING, "-", "-")


def test_findings_and_acceptances_are_listed_while_they_stand(files):
    accepted = "4 m3/h (2% of nominal flow) is taken for a meter's error, by night shift at 2026-03-02 11:58:00 UTC"
    assert [
        (row["Line"], row["Finding"], row["Instruments"], row["Detail"]) for row in files.rows("lines", "setupTable")
    ] == [
        ("swapped", "Cannot judge", "B.PT, C.PT", SWAPPED.problem),
        ("accepted", "Imbalance accepted", "D.FT", f"{accepted}: {AWKWARD}"),
        ("advised", "Check", "B.PT, C.PT", SWAPPED.problem),
    ]


@pytest.mark.parametrize(
    ("rule", "lines", "words"),
    [
        ("cannot-judge", ["frozen", "swapped", "thawing"], "A leak would not be seen: Frozen. The line has not"),
        ("liquid-missing", ["missing", "missing-blind", "revoked"], "4 m3/h (2% of nominal flow) still goes missing"),
        ("rupture", ["ruptured"], "LEAK ALARM (RUPTURE) on The ruptured line: not acknowledged"),
    ],
)
def test_the_rules_fire_at_once(files, rule, lines, words):
    check_rule(files, rule)
    assert sorted(line for line, _ in files.firing(rule)) == lines
    labels = (each.labels for each in files.rule(rule, "Messages") if each.labels["line"] == lines[0])
    assert any(words in each["summary"] + each["description"] for each in labels)


def test_the_event_log_has_the_rupture_and_the_findings(files):
    def events(line):
        return [row["Event"] for row in files.rows("control", "eventLogTable", line=line)]

    assert events("ruptured") == ["LEAK ALARM (RUPTURE)", "LEAK ALARM", "Leak warning"]
    assert events("calm") == ["Set-up finding cleared", "Set-up finding"]
