"""`replay`, its result and its report. The expected leak is the simulator's truth."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from rich.console import Console

import linewalker as package
from collector.files.writer import write_recording
from linewalker.charts.history import History
from linewalker.charts.replay_page import replay_page
from linewalker.replaying import wording
from linewalker.replaying.outcome import Outcome
from linewalker.replaying.result import result_json
from linewalker.replaying.summary import print_summary
from pipeline import leak_words
from pipeline.line_file import read_line
from pipeline.records import Assessment, Leak, SetupFinding
from pipeline.times import SECOND, from_datetime
from simulator.example_files import DEMO_LINE
from simulator.scenario import Hole, Scenario
from simulator.simulation import simulate
from tests.processes import linewalker

LINE = read_line(DEMO_LINE)
HOSTILE = "[red]<img src=x onerror=alert(1)>[/b] Łódź"


@pytest.fixture(scope="module")
def simulated():
    return simulate(LINE, Scenario(1500, (Hole(1200, 51e3, 0.05),), seed=1))


@pytest.fixture(scope="module")
def folder(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    write_recording(folder / "leak.csv.gz", LINE.tags, [simulated[0]])
    text = DEMO_LINE.read_text().replace(f'"{LINE.name}"', f'"{HOSTILE}"')
    (folder / "line.toml").write_text(text.replace(f'"{LINE.section_at(51e3)[0].name}"', f'"{HOSTILE}"'))
    return folder


@pytest.fixture(scope="module")
def result(folder):
    done = linewalker("replay", "leak.csv.gz", "--line", "line.toml", "--json", "--report", "leak.html", cwd=folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_result_holds_the_leak(result, simulated):
    (truth,), (leak,) = simulated[1].leaks, result["leaks"]
    assert result["verdict"] == "alarm"
    assert 0 < from_datetime(datetime.fromisoformat(leak["alarmed_at"])) - truth.onset < 60 * SECOND
    assert leak["position_m"] == pytest.approx(truth.position, abs=0.03 * LINE.length)
    assert leak["position_low_m"] <= leak["position_m"] <= leak["position_high_m"]
    assert leak["rate_m3h"] == pytest.approx(truth.rate * 3600, rel=0.3)
    assert leak["volume_m3"] == pytest.approx(truth.volume, rel=0.4)
    assert {"id", "onset", "warned_at", "ended_at", "score"} <= set(leak)
    assert {"name", "at", "position_m", "rate_m3h"} <= set(leak["procedures"][0])
    assert result["sensitivity"]["cannot_judge"][0]["from"] == result["start"]


def test_the_function_gives_the_same_from_files_of_another_shape(result, simulated, folder, tmp_path):
    samples = simulated[0]
    for tag, name in enumerate(LINE.tags):
        write_recording(path := tmp_path / f"{name}.csv", [name], [samples[samples.tag == tag]])
        rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
        path.write_text("\n".join(reversed(rows[1:])), encoding="utf-16")
    assert package.replay(tmp_path, folder / "line.toml") == result


def test_the_summary_in_a_terminal_shows_progress_and_keeps_names_as_text(folder, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "160")
    done = linewalker("replay", "leak.csv.gz", "--line", "line.toml", cwd=folder)
    assert "Analysing" in done.stderr
    assert f"between {HOSTILE} and" in done.stdout
    assert "1 leak alarm" in done.stdout.splitlines()[-1]


def test_the_report_in_a_browser(result, folder, page):
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((folder / "leak.html").as_uri())
    assert [url for url in fetched if not url.startswith("data:")] == [(folder / "leak.html").as_uri()]
    assert page.inner_text("h1") == f"Replay: {HOSTILE}"
    assert page.locator("img, script").count() == 0
    assert "1 leak alarm" in page.get_by_role("status").inner_text()
    for title in ("Pressure", "Head profile", "Break in the head profile"):
        assert page.get_by_role("img", name=title, exact=True).first.locator(".line").last.bounding_box()["width"] > 300
    assert "alarm" in page.get_by_role("img", name="Pressure", exact=True).text_content()
    source = page.get_by_role("img", name="Residuals").last.locator("image").get_attribute("href")
    decode = "async source => { const map = new Image(); map.src = source; await map.decode(); return map.width }"
    assert page.evaluate(decode, source) > 100
    listed = page.locator("#leak-1 td:first-child").all_inner_texts()
    assert sorted(listed) == sorted(leak_words.procedure(each["name"]) for each in result["leaks"][0]["procedures"])
    assert page.locator(".findings figure").count() > 0


def test_too_short_to_judge_is_bad_input(simulated, tmp_path):
    samples = simulated[0]
    write_recording(tmp_path / "short.csv", LINE.tags, [samples[samples.time < samples.time[0] + 300 * SECOND]])
    done = linewalker("replay", "short.csv", "--line", DEMO_LINE, "--json", "--report", "short.html", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "short.csv: too short to judge" in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["short.csv"]


def test_the_report_never_replaces_an_input(folder):
    done = linewalker("replay", "leak.csv.gz", "--line", "line.toml", "--report", "line.toml", cwd=folder)
    assert (done.returncode, read_line(folder / "line.toml").id) == (2, LINE.id)


def test_a_recording_with_dead_gauges_cannot_be_judged(simulated, tmp_path):
    samples = simulated[0]
    thermometers = [tag for tag, each in enumerate(LINE.instruments) if each.quantity == "temperature"]
    write_recording(tmp_path / "dead.csv", LINE.tags, [samples[samples.tag == thermometers[0]]])
    result = package.replay(tmp_path / "dead.csv", DEMO_LINE)
    assert (result["verdict"], result["leaks"], result["sensitivity"]["judged_s"]) == ("cannot judge", [], 0)


def outcome_of(sensitivities, **more) -> Outcome:
    """From an assessment each minute."""
    outcome = Outcome(LINE, 0, 60 * len(sensitivities) * SECOND, [])
    for minute, each in enumerate(sensitivities, 1):
        outcome.add(Assessment(LINE.id, 60 * minute * SECOND, "steady", each, "" if each else "no gauges", **more))
    return outcome


@pytest.mark.parametrize(
    ("sensitivities", "headline"),
    [
        ([], "Cannot judge: Too little data."),
        ([None] * 20, "Cannot judge: no gauges"),
        ([None, 1, 1, 1, 1], "No leak found in the 3 min that could be judged"),
        (
            [1] * 100 + [None],
            "Cannot judge: The recording ends in a blind span, 1 min from 1970-01-01 01:40:00 UTC: no gauges",
        ),
        # A minute without a sensitivity blinds the minutes on both sides of it: 4 of 99, and then 6 of 101.
        ([1] * 50 + [None] * 3 + [1] * 47, "No leak found in the 1 h 35 min that could be judged"),
        (
            [1] * 50 + [None] * 5 + [1] * 47,
            'Cannot judge: 5.9% of the time after learning was blind, and "no leak" allows 5%. '
            "The longest span was 6 min from 1970-01-01 00:50:00 UTC: no gauges",
        ),
        # Learning is allowed 15 minutes, and the next 45 count as blind.
        (
            [None] * 59 + [1] * 46,
            'Cannot judge: 50% of the time after learning was blind, and "no leak" allows 5%. '
            "The longest span was 1 h from 1970-01-01 00:00:00 UTC: no gauges",
        ),
    ],
)
def test_cannot_judge_is_never_called_no_leak(sensitivities, headline):
    assert wording.headline(outcome_of(sensitivities)) == headline


def shown(outcome: Outcome, page) -> tuple[str, str]:
    """The text in a terminal, and that of the report's banners."""
    console = Console(width=400, record=True)
    print_summary(outcome, console)
    page.set_content(replay_page(outcome, History(LINE, outcome.start, outcome.end, 60), ["a.csv"]))
    return console.export_text(), " ".join(page.locator(".banner").all_inner_texts())


def test_no_leak_comes_with_its_sizes_and_times(page):
    claim = {"alarm_within": 600.0, "worst_sensitivity": 2e-3, "slow_sensitivity": 3e-3, "slow_within": 7200.0}
    for text in shown(outcome_of([1e-3] * 20, **claim), page):
        assert re.search(r"A sudden leak of 3.6 m3/h \(.*\) is alarmed within 10 min", text)
        assert "In the worst part of the line the size is 7.2 m3/h" in text
        assert "grows slowly is alarmed within 2 h of reaching 10.8 m3/h" in text
    for text in shown(outcome_of([1e-3] * 20), page):
        assert "does not hold for every part of the line. A leak that grows slowly may be missed." in text


def test_a_blocking_finding_forbids_no_leak_and_is_shown_beside_a_rupture(page):
    outcome, finding = outcome_of([1e-3] * 20), SetupFinding(LINE.id, 9, "a", ("P1", "P2"), HOSTILE, blocks=False)
    outcome.add(finding)
    assert outcome.verdict == "no leak"
    outcome.add(replace(finding, blocks=True))
    result = result_json(outcome)
    assert (result["verdict"], result["why_blind"], result["setup"][0]["blocks"]) == ("cannot judge", HOSTILE, True)
    outcome.add(Leak(LINE.id, 9, "a", 1, 9, 9, rupture=True))
    for text in shown(outcome, page):
        assert "RUPTURE: 1 leak alarm" in text and "place not yet known" in text and "P1, P2" in text
        assert f"Not all could be judged: {HOSTILE}" in text


def test_a_blind_span_runs_to_the_end_and_gives_its_longest_reason():
    outcome = Outcome(LINE, 0, 9000 * SECOND, [])
    for seconds, reason in ((0, "learning"), (60, "no readings"), (3600, "no readings")):
        outcome.add(Assessment(LINE.id, seconds * SECOND, None, None, reason))
    assert [(span.start, span.stop, span.reason) for span in outcome.blind] == [(0, 9000 * SECOND, "no readings")]


def test_one_leak_is_one_entry_and_the_unknown_is_null():
    outcome, first = outcome_of([1e-3, 1e-3, 1e-3, 2e-3]), Leak(LINE.id, 9, "a", 1, 9, rate=1.0)
    outcome.add(first)
    outcome.add(replace(first, at=10, position=float("nan"), rate=1e-3))
    result = result_json(outcome)
    (leak,) = result["leaks"]
    assert (result["verdict"], leak["alarmed_at"], leak["position_m"], leak["rate_m3h"]) == ("warning", None, None, 3.6)
    assert (result["sensitivity"]["median_m3h"], result["sensitivity"]["worst_m3h"]) == (3.6, 7.2)
