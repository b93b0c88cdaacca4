"""The page in real Chromium, served by the real service."""

import json
import re
import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from pipeline.records import FIRST_IMBALANCE, Batch, Curve, Finding, InstrumentChange, JournalEntry, Plot
from pipeline.times import SECOND
from tests.alerting.receivers import HttpReceiver
from tests.alerting.records import LINE, all_well, assessment, heartbeat, leak, swapped, warning
from tests.console.client import LOGIN
from tests.console.operating import fill_login, log_in, serving, writing
from tests.servers import free_port, wait_for

MARKUP = '<img src=x onerror="document.title=1">'
# Counts the looping sounds that are playing.
LISTEN = """
window.horns = new Set();
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { if (this.loop) horns.add(this); start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { horns.delete(this); stop.call(this); };
"""
# Sets `calm` if the verdict ever says "No leak", however briefly.
NOTICE_CALM = """() => {
    const verdict = document.getElementById("verdict");
    const look = () => (window.calm ||= verdict.textContent.includes("No leak"));
    new MutationObserver(look).observe(verdict, { subtree: true, childList: true, characterData: true });
}"""

expect.set_options(timeout=60_000)


@pytest.fixture
def url(sqlite_historian, operators, page):
    page.add_init_script(LISTEN)
    with writing(sqlite_historian, all_well), serving([LINE], sqlite_historian, operators.path.parent) as address:
        yield address


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def sounding(page):
    return page.evaluate("[...horns].some((horn) => horn.context.state === 'running')")


def journal(historian):
    return historian.read(JournalEntry, [LINE.id], 0, 2**62)


def plotted(at, **changes):
    plot = Plot("position", "head", "Distance", "Head", (Curve("heads", (0, 45e3, 100e3), (480, 300, 150)),))
    return leak(at, findings=(Finding("grade_line", at, 45_800.0, None, "The heads break.", plot),), **changes)


def test_an_answered_leak_that_grows_sounds_again_and_says_why(page, url, sqlite_historian):
    first = leak(time.time_ns())
    sqlite_historian.write([first, JournalEntry(LINE.id, first.at + 1, "night shift", "acknowledge", "L1")])
    page.goto(url)
    page.locator("h1").click()
    expect(page.locator("body")).to_contain_text("acknowledged by night shift")
    sqlite_historian.write([replace(first, at=time.time_ns(), rate=5 * first.rate)])
    expect(page.locator("body")).to_contain_text("Its rate has grown from 2.4 m3/h (1% of nominal flow)")
    wait_for(lambda: sounding(page))


def test_from_calm_through_a_leak_to_its_close(page, url, sqlite_historian):
    fetched, verdict = [], page.locator("#verdict")
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(url)
    expect(verdict).to_contain_text("No leak detected")
    expect(verdict).to_contain_text(
        "A sudden leak of 0.6 m3/h (0.25% of nominal flow) is alarmed within 15 min. In the worst part of the line the "
        "size is 1.2 m3/h. A leak that grows slowly is alarmed within 2 h of reaching 3.6 m3/h."
    )
    expect(page.locator("#profile .station")).to_have_count(5)
    page.locator("h1").click()  # a browser allows sound only after a click
    assert not sounding(page)

    first = plotted(time.time_ns())
    sqlite_historian.write([first])
    expect(verdict).to_contain_text("LEAK ALARM: km 45.2, between S2 and S3")
    expect(page.locator("#evidence tbody")).to_contain_text("Hydraulic grade line")
    expect(page.get_by_role("img", name="Head (m) against Distance (km)")).to_be_visible()
    stations = [page.locator("#profile .station circle").nth(index).bounding_box() for index in (0, 4)]
    marker = page.locator("#profile .leak path").bounding_box()
    inlet, outlet, at = (box["x"] + box["width"] / 2 for box in (*stations, marker))
    assert (at - inlet) / (outlet - inlet) == pytest.approx(0.452, abs=0.002)

    sqlite_historian.write([replace(first, at=time.time_ns(), ended_at=time.time_ns())])
    expect(verdict).to_contain_text("ended, but not acknowledged")
    assert sounding(page)
    press(verdict, "Silence")
    fill_login(page, LOGIN[0], "mistyped")
    expect(page.get_by_role("dialog")).to_contain_text("Wrong name or password")
    assert sounding(page)
    fill_login(page, *LOGIN)
    expect(verdict.get_by_text("Silence")).to_have_count(0)
    assert not sounding(page)
    expect(page.locator(".calling .lamp")).to_have_count(1)

    verdict.get_by_text("Acknowledge", exact=True).dblclick()
    expect(verdict).to_contain_text("acknowledged by day shift")
    expect(page.locator(".calling .lamp")).to_have_count(0)
    press(verdict, "Close")
    page.get_by_label("A test").check()
    press(page, "Close the alarm")
    expect(verdict).to_contain_text("No leak detected")
    expect(page.locator("#events")).to_contain_text("day shift closed the leak at km 45.2 as a test")
    assert [entry.action for entry in journal(sqlite_historian)] == ["silence", "acknowledge", "close"]
    assert all(each.startswith(url) for each in fetched)


def test_a_second_leak_sounds_without_taking_the_screen_and_evidence_folds_away(page, url, sqlite_historian):
    sqlite_historian.write([plotted(time.time_ns())])
    page.clock.install()
    page.goto(f"{url}/?line=north&alarm=L1")
    log_in(page, *LOGIN)
    press(page, "Shelve")
    page.get_by_label("Reason").fill("crew on site")
    press(page.get_by_role("dialog"), "Shelve")
    expect(page.locator("#verdict")).to_contain_text("shelved by day shift until")
    assert not sounding(page)

    sqlite_historian.write([warning(time.time_ns(), id="L2", position=80_000.0)])
    expect(page.locator("#profile .leak")).to_have_count(2)
    assert sounding(page)
    expect(page.locator("#evidence h2")).to_contain_text("km 45.2")

    page.clock.fast_forward("10:01")
    expect(page.locator("#evidence")).to_be_empty()
    page.locator("#events").get_by_text("Possible leak").click()
    expect(page.locator("#evidence h2")).to_contain_text("km 80.0")


def test_a_false_close_leaves_the_loss_on_the_screen_until_it_is_accepted_and_again_once_that_is_withdrawn(
    page, sqlite_historian, operators
):
    verdict, accepted, dialog = page.locator("#verdict"), page.locator("#accepted"), page.get_by_role("dialog")

    def records(at):
        last = [None, *(each.action for each in journal(sqlite_historian))][-1]
        key = {"close": "missing", "accept_imbalance": "accepted", "revoke_imbalance": "missing"}.get(last)
        return [assessment(at, **({key: 2.4 / 3600} if key else {})), heartbeat(at)]

    sqlite_historian.write([leak(time.time_ns())])
    with writing(sqlite_historian, records), serving([LINE], sqlite_historian, operators.path.parent) as url:
        page.goto(url)
        log_in(page, *LOGIN)
        page.evaluate(NOTICE_CALM)
        press(verdict, "Close")
        page.get_by_label("A false alarm").check()
        press(page, "Close the alarm")
        expect(verdict).to_contain_text("Liquid still missing: 2.4 m3/h (1% of nominal flow)")
        assert not page.evaluate("window.calm")

        press(verdict, "Accept as a meter's error")
        assert dialog.locator("option").all_inner_texts() == ["", "S1.FT", "S5.FT"]
        page.get_by_label("Meter in error").select_option("S5.FT")
        page.get_by_label("Reason").fill(MARKUP)
        press(dialog, "Accept as a meter's error")
        expect(accepted).to_contain_text("Imbalance accepted as a meter's error: 2.4 m3/h")
        expect(accepted).to_contain_text(re.compile(f"S5.FT, by day shift at .* UTC: {re.escape(MARKUP)}"))
        expect(verdict).to_contain_text("No leak detected")

        press(accepted, "Withdraw the acceptance")
        press(dialog, "Withdraw the acceptance")
        expect(verdict).to_contain_text("Liquid still missing")
        expect(accepted).to_be_empty()
        expect(page.locator("#events")).to_contain_text("day shift accepted the imbalance as an error of S5.FT")
    assert [(each.who, each.action, each.subject) for each in journal(sqlite_historian)[1:]] == [
        ("day shift", "accept_imbalance", "S5.FT"),
        ("day shift", "revoke_imbalance", "S5.FT"),
    ]


def test_a_wrong_set_up_and_a_rupture_whose_place_is_not_yet_known(page, url, sqlite_historian):
    verdict = page.locator("#verdict")
    advice = swapped(time.time_ns(), id=FIRST_IMBALANCE, problem=MARKUP, blocks=False)
    sqlite_historian.write([swapped(time.time_ns()), advice])
    page.goto(url)
    expect(verdict).to_have_text(f"Cannot judgeA leak might not be seen: {swapped(0).problem}")
    expect(page.locator("#setup h3")).to_have_text(["Cannot judge: S2.PT, S3.PT", "Check: S2.PT, S3.PT"])
    expect(page.locator("#setup")).to_contain_text(MARKUP)
    expect(page.locator("#setup button")).to_have_text(["Accept as a meter's error"])

    sqlite_historian.write([leak(time.time_ns(), position=None, position_low=25e3, position_high=50e3, rupture=True)])
    expect(verdict).to_contain_text("LEAK ALARM (RUPTURE): place not yet known, within km 25.0 to 50.0")
    expect(verdict).to_contain_text("A new leak might not be seen")
    expect(page).to_have_title("RUPTURE: Linewalker")
    band, pipe = (page.locator(f"#profile {each}").first.bounding_box() for each in (".interval", ".pipe"))
    assert band["width"] / pipe["width"] == pytest.approx(0.25, abs=0.005)
    expect(page.locator("#profile .leak path")).to_have_count(0)


def test_instruments_are_restored_and_taken_out_of_service(page, url, sqlite_historian):
    now = time.time_ns()
    sqlite_historian.write(
        [
            InstrumentChange(LINE.id, now, "S2.PT", "failed", "frozen"),
            InstrumentChange(LINE.id, now, "S4.PT", "suspect", "noisy"),
        ]
    )
    page.goto(url)
    log_in(page, *LOGIN)
    expect(page.locator(".box.suspect h3")).to_have_css("background-color", "rgb(255, 210, 63)")
    expect(page.locator(".box.failed h3")).to_have_css("background-color", "rgb(195, 21, 28)")
    press(page.locator(".box.failed"), "Restore")
    press(page.get_by_role("dialog"), "Restore")
    press(page, "Take one out of service")
    page.get_by_label("Instrument").select_option("S5.FT")
    page.get_by_label("Reason").fill("proving")
    press(page.get_by_role("dialog"), "Take out of service")
    expect(page.locator("#events")).to_contain_text("took out of service S5.FT: proving")
    assert [(each.action, each.subject) for each in journal(sqlite_historian)] == [
        ("restore", "S2.PT"),
        ("out_of_service", "S5.FT"),
    ]


def test_old_data_and_a_lost_server_are_plainly_stale(page, sqlite_historian, operators):
    port, stale, verdict = free_port(), page.locator("#stale"), page.locator("#verdict")
    page.add_init_script(LISTEN)
    sqlite_historian.write(all_well(time.time_ns() - 300 * SECOND))
    with serving([LINE], sqlite_historian, operators.path.parent, port) as url:
        page.goto(url)
        expect(stale).to_contain_text("The newest data is 5 min")
        expect(verdict).to_be_empty()
        sqlite_historian.write(all_well(time.time_ns() + 50 * SECOND))  # fresh for as long as this test may take
        expect(verdict).to_contain_text("No leak detected")
        expect(stale).to_be_empty()
    expect(stale).to_contain_text("does not answer")
    expect(verdict).to_be_empty()

    with serving([LINE], sqlite_historian, operators.path.parent, port):
        sqlite_historian.write([leak(time.time_ns())])
        verdict.get_by_text("LEAK ALARM").click()
    expect(stale).to_contain_text("does not answer")
    assert sounding(page)
    press(verdict, "Silence")
    expect(page.locator("#notice")).to_contain_text("Silenced on this screen only")
    assert not sounding(page)
    expect(verdict).to_contain_text("not acknowledged")


def test_a_server_that_hangs_is_stale_too_and_chimes_after_a_minute(page, url):
    page.clock.install()
    page.goto(url)
    expect(page.locator("#verdict")).to_contain_text("No leak detected")
    page.route("**/page/overview*", lambda route: None)
    page.wait_for_event("request", lambda request: "overview" in request.url)
    page.clock.fast_forward(5000)
    assert "does not answer" in page.locator("#stale").inner_text()
    page.locator("h1").click()
    assert not sounding(page)
    page.clock.fast_forward(60_000)
    assert sounding(page)
    press(page, "Silence")
    assert not sounding(page)


def test_a_leak_on_another_line_sounds_and_every_name_stays_text(page, sqlite_historian, operators):
    stations = tuple(replace(each, name=MARKUP + each.name) for each in LINE.stations)
    lines = [LINE, replace(LINE, id="south", name=MARKUP, stations=stations)]
    operators.add(MARKUP, LOGIN[1])
    page.add_init_script(LISTEN)

    def records(at):
        south = assessment(at, line="south", batches=(Batch(MARKUP, 0, 100e3, None),))
        return [*all_well(at), south, heartbeat(at, line="south")]

    with writing(sqlite_historian, records), serving(lines, sqlite_historian, operators.path.parent) as url:
        page.goto(f"{url}/?line=north")
        log_in(page, MARKUP, LOGIN[1])
        now = time.time_ns()
        sqlite_historian.write([leak(now, line="south", findings=(Finding(MARKUP, now, reason=MARKUP),))])
        expect(page.locator("#alarms")).to_contain_text(f"LEAK ALARM on {MARKUP}")
        assert sounding(page)
        press(page, "Show")
        press(page.locator("#verdict"), "Close")
        page.get_by_label("A false alarm").check()
        page.get_by_label("Comment").fill(MARKUP)
        press(page, "Close the alarm")
        expect(page.locator("#events")).to_contain_text(
            f"{MARKUP} closed the leak at km 45.2 as a false alarm: {MARKUP}"
        )
        expect(page.locator("#evidence")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0


def test_a_page_on_another_port_cannot_act_with_the_operators_cookie(page, url, sqlite_historian):
    sqlite_historian.write([leak(time.time_ns())])
    page.goto(url)
    log_in(page, *LOGIN)
    body = json.dumps({"line": "north", "action": "acknowledge", "subject": "L1"})
    send = """([url, body, mode]) => fetch(url, {
        method: "POST", body, mode, credentials: "include", headers: { "Content-Type": "application/json" },
    }).then((reply) => reply.status, () => "refused")"""
    with HttpReceiver() as other:
        page.goto(other.url)
        answers = [page.evaluate(send, [f"{url}/api/v1/actions", body, mode]) for mode in ("cors", "no-cors")]
    assert (answers[0], journal(sqlite_historian)) == ("refused", [])
    page.goto(url)
    assert page.evaluate(send, [f"{url}/api/v1/actions", body, "cors"]) == 201
