"""Times are seconds after START, on a clock that the test moves. Expected values follow from docs/gateways.md."""

import math
import random

import pytest

from collector import condition
from collector.clock import GatewayClock
from collector.intake import Intake
from collector.link import LinkError, Reading
from collector.points import Point
from collector.settings import GatewaySettings
from collector.track import Tally
from pipeline.samples import BAD, FORCED, OVERFLOW, UNCERTAIN, Samples
from pipeline.times import SECOND

START = 1_800_000_000 * SECOND


def instant(seconds):
    return START + round(seconds * SECOND)


class Bench:
    """An intake for the tags A and B, sampled every 3 s, on a gateway whose clock is `offset` ahead."""

    def __init__(self, resume=None, offset=0.0, heartbeat=None):
        self.now, self.offset, self.parcels, self.tally = 0.0, offset, [], Tally()
        points = [Point("line", "A", "A", 3.0, heartbeat), Point("line", "B", "B", 3.0)]
        points += [Point("", heartbeat, heartbeat, 3.0)] if heartbeat else []
        resumed = {} if resume is None else {"line": instant(resume)}
        settings = GatewaySettings(endpoint="opc.tcp://127.0.0.1")
        self.intake = Intake(
            settings, points, resumed, "down", {"line": self.tally}, self.parcels.extend, lambda: instant(self.now)
        )
        self.tracks = {track.point.tag: track for track in self.intake.tracks}
        self.intake.clock.observe(instant(offset), instant(0), instant(0))
        self.intake.begin()

    def report(self, tag, value, stamp="now", status=0):
        stamp = self.now + self.offset if stamp == "now" else stamp
        reading = Reading(value, status, None if stamp is None else instant(stamp))
        self.intake.take([(self.tracks[tag], reading)], instant(self.now), instant(self.now))
        self.intake.advance(instant(self.now))

    def wait(self, until, confirming=True):
        while self.now < until:
            self.now = min(round(self.now + 0.2, 6), until)
            for track in self.intake.tracks if confirming else ():
                track.confirmed = self.intake.clock.now()
            self.intake.advance(instant(self.now))

    def rows(self, tag, held=None):
        """(time, value) of its samples."""
        return [
            (round((int(time) - START) / SECOND, 3), float(value))
            for samples in (parcel.samples for parcel in self.parcels)
            for column, time, value, is_held in zip(samples.tag, samples.time, samples.value, samples.held, strict=True)
            if samples.tags[column] == tag and held in (None, is_held)
        ]

    @property
    def complete(self):
        return (self.parcels[-1].complete_until - START) / SECOND

    @property
    def gaps(self):
        return [gap for parcel in self.parcels for gap in parcel.records]

    @property
    def problems(self):
        return "; ".join(condition.problems(self.intake, "line"))


def test_a_round_of_measurements_is_complete_at_once():
    bench = Bench()
    bench.wait(1)
    bench.report("A", 1.0)
    assert bench.complete < 1
    bench.report("B", 2.0)
    assert bench.complete == 1


def test_a_steady_value_is_held_once_a_period_in_step_with_its_last_measurement():
    bench = Bench()
    bench.report("A", 7.0)
    bench.wait(10)
    assert bench.rows("A", held=False) == [(0, 7.0)]
    assert bench.rows("A", held=True) == [(3, 7.0), (6, 7.0), (9, 7.0)]
    assert bench.complete > 9.5


def test_an_old_first_stamp_means_a_steady_value():
    bench = Bench()
    bench.report("A", 7.0, stamp=-86_400)
    bench.wait(4)
    assert bench.rows("A") == bench.rows("A", held=True) == [(0, 7.0), (3, 7.0)]
    assert not bench.problems


def test_holding_ends_when_the_gateway_no_longer_vouches_for_the_value():
    bench = Bench()
    bench.report("A", 7.0)
    bench.wait(60, confirming=False)
    assert bench.rows("A")[-1][0] == 15
    assert bench.complete > 59


@pytest.mark.parametrize(("value", "status"), [(7.0, 0x80310000), (math.nan, 0)], ids=["bad", "no number"])
def test_the_last_good_number_is_never_passed_off_as_present(value, status):
    bench = Bench()
    bench.report("A", 7.0)
    bench.wait(1)
    bench.report("A", value, status=status)
    bench.wait(20)
    assert [time for time, _ in bench.rows("A")] == [0, 1]


def test_values_are_not_held_for_a_field_device_whose_heartbeat_has_stopped():
    bench = Bench(heartbeat="beat")
    bench.report("A", 7.0)
    bench.report("B", 8.0)
    for second in range(1, 11):
        bench.wait(second)
        bench.report("beat", second)
    bench.wait(70)
    assert bench.rows("A")[-1][0] == 39  # the last before 10 s plus heartbeat_timeout
    assert bench.rows("B")[-1][0] == 69
    assert bench.problems.startswith("A: the heartbeat beat has stopped")
    bench.report("beat", 0)
    bench.wait(73)
    assert bench.rows("A")[-1][0] == 72
    assert {parcel.line for parcel in bench.parcels} == {"line"}


def test_with_the_heartbeat_stopped_a_report_is_uncertain_unless_the_tag_keeps_changing():
    bench = Bench(heartbeat="beat")
    bench.report("beat", 1)
    for second, value in ((1, 7.0), (100, 7.1), (110, 7.1), (120, 7.2), (200, 7.2)):
        bench.wait(second)
        bench.report("A", value)
    samples = Samples.merge([parcel.samples for parcel in bench.parcels])
    assert (samples[~samples.held].status & UNCERTAIN > 0).tolist() == [False, True, True, False, True]


@pytest.mark.parametrize("stamp", [11 + 5, 365 * 86_400, -3600, -1e9])
def test_a_wild_stamp_is_replaced_by_the_arrival_time(stamp):
    bench = Bench()
    bench.report("A", 1.0)
    bench.wait(5)
    bench.report("A", 2.0, stamp=stamp)
    bench.report("B", 2.0, stamp=stamp if stamp > 0 else "now")
    assert bench.rows("A", held=False) == [(0, 1.0), (5, 2.0)]
    assert bench.complete <= 5
    assert "A: time stamps far from the gateway's clock" in bench.problems
    bench.wait(8)
    bench.report("A", 3.0)
    assert bench.rows("A", held=False)[-1] == (8, 3.0)


def test_values_that_a_field_device_buffered_keep_their_own_times():
    bench = Bench()
    bench.report("A", math.nan, status=BAD)
    bench.wait(600)
    readings = [(bench.tracks["A"], Reading(float(stamp), 0, instant(stamp))) for stamp in (100, 200, 599)]
    bench.intake.take(readings, instant(600), instant(600))
    bench.intake.flush()
    assert bench.rows("A")[1:] == [(100, 100), (200, 200), (599, 599)]


def test_a_change_under_the_same_stamp_overwrites_nothing_and_a_repeat_adds_nothing():
    bench = Bench()
    bench.report("A", 1.0, stamp=0)
    bench.wait(1)
    bench.report("A", 1.0, stamp=0)
    bench.report("A", 2.0, stamp=0)
    bench.wait(2)
    bench.report("A", 3.0, stamp=None)
    assert bench.rows("A") == [(0, 1.0), (1, 2.0), (2, 3.0)]


@pytest.mark.parametrize(("offset", "stored_at"), [(4.0, 4.0), (-4.0, -4.0), (7200.3, 0.3), (-3600.3, -0.3)])
def test_a_clock_is_kept_if_near_and_shifted_by_whole_seconds_if_far(offset, stored_at):
    bench = Bench(offset=offset)
    bench.report("A", 1.0)
    bench.report("B", 1.0)
    assert bench.rows("A") == [(stored_at, 1.0)]
    assert bench.complete == pytest.approx(stored_at)
    assert condition.figures(bench.intake, "line")["clock_offset_s"] == offset
    assert ("time stamps are being corrected" in bench.problems) == (abs(offset) > 10)


def test_a_gateway_clock_that_is_set_back_is_followed_at_once():
    bench = Bench(offset=3600)
    bench.intake.clock.observe(instant(0), instant(0), instant(0))
    assert (bench.intake.clock.offset, bench.intake.clock.shift) == (0, 0)


def test_our_own_clock_being_set_back_starts_afresh():
    bench = Bench()
    bench.wait(1)
    bench.now = -3600
    with pytest.raises(LinkError, match="set back"):
        bench.intake.advance(instant(-3600))
    later = Bench(resume=3600)
    later.wait(1)
    assert 0 < later.complete < 1


def test_the_line_learns_to_wait_for_a_tag_that_arrives_late():
    bench = Bench()
    bench.report("A", 0.0)
    for second in range(6, 60, 3):
        bench.wait(second)
        bench.report("A", second, stamp=second - 2.5)
    assert bench.tally.counts["late"] == 1  # the one from which it learned
    assert len(bench.rows("A", held=False)) == 19


def test_a_tag_that_went_quiet_is_missing_from_its_last_stamp_not_from_that_values_arrival():
    bench = Bench()
    bench.report("A", 1.0)
    bench.wait(4)
    bench.report("A", 2.0, stamp=3)
    assert bench.intake.restart(bench.tracks["A"]) == instant(3)


def test_a_backlog_on_the_server_is_reported():
    bench = Bench()
    bench.now = 31
    assert "arriving too slowly" in bench.problems


def test_an_outage_holds_the_line_back_until_it_is_settled():
    bench = Bench(resume=-100)
    bench.report("A", 1.0)
    bench.wait(5)
    (hole,) = bench.intake.holes
    assert (hole.start, hole.stop, hole.reason, bench.complete) == (instant(-100), instant(0), "down", -100)
    bench.intake.holes.clear()
    bench.wait(6)
    assert bench.complete > 5


def test_overflow_is_kept_in_the_status_and_opens_a_hole():
    bench = Bench()
    bench.report("A", 1.0)
    bench.now = 12
    bench.report("A", 5.0, status=OVERFLOW)
    bench.wait(16)
    assert [(hole.start, hole.stop) for hole in bench.intake.holes] == [(instant(0), instant(12))]
    assert [status for parcel in bench.parcels for status in parcel.samples.status] == [0, OVERFLOW, 0]
    assert "queue overflows" in bench.problems


@pytest.mark.parametrize("status", [0xC0, FORCED], ids=["DA's good, sent as a UA status", "forced"])
def test_an_unusual_good_status_is_kept_raw(status):
    bench = Bench()
    bench.report("A", 1.0, status=status)
    bench.wait(4)
    assert [each for parcel in bench.parcels for each in parcel.samples.status] == [status, status]
    assert not bench.intake.holes
    assert condition.figures(bench.intake, "line")["forced_tags"] == (status == FORCED)


def test_a_refused_tag_is_one_growing_gap_and_holds_nothing_back():
    bench = Bench()
    bench.intake.refuse(bench.tracks["A"], 0x80340000, "no such node")
    bench.wait(10, confirming=False)
    bench.intake.refuse(bench.tracks["A"], 0x80340000, "no such node")
    bench.wait(20, confirming=False)
    assert bench.problems == "A: no such node" and bench.complete > 19
    bench.report("A", 1.0)
    assert [(gap.tag, gap.at, gap.until) for gap in bench.gaps] == [("A", START, instant(each)) for each in (10, 20)]
    assert not bench.problems


@pytest.mark.parametrize("seed", range(10))
def test_no_sample_ever_comes_at_or_before_what_was_promised(seed):
    """Whatever the spacing of the changes, so long as each is reported within the sampling interval."""
    chance, bench = random.Random(seed), Bench(offset=2.0)
    for track in bench.tracks.values():
        track.sampling = SECOND
    for _ in range(150):
        bench.wait(round(bench.now + chance.choice([1.1, 2.9, 3, 3.3, 7]), 3))
        status = BAD if chance.random() < 0.1 else 0
        bench.report(chance.choice("AB"), chance.random(), bench.now + 2 - chance.random(), status)
    promised = 0
    for parcel in bench.parcels:
        assert (parcel.samples.time > promised).all() and parcel.complete_until >= promised
        promised = parcel.complete_until
    assert bench.complete > bench.now


def standing(bench, tag):
    """(time, value) as the historian has them, where the later of two writes for one instant stands."""
    return sorted(dict(bench.rows(tag)).items())


def test_a_late_reading_takes_the_place_of_the_values_held_after_its_time():
    bench = Bench()
    bench.report("A", 20.0)
    bench.wait(14)
    bench.report("A", 18.0, stamp=7)
    bench.report("A", 17.0, stamp=10)
    assert standing(bench, "A") == [(0, 20), (3, 20), (6, 20), (7, 18), (9, 18), (10, 17), (12, 17)]
    assert not bench.problems.startswith("A: time stamps far")


def test_a_late_failure_leaves_no_good_value_after_its_time():
    bench = Bench()
    bench.report("A", 20.0)
    bench.wait(8)
    bench.report("A", math.nan, stamp=2, status=BAD)
    samples = Samples.merge([parcel.samples for parcel in bench.parcels])
    statuses = dict(zip(samples.time.tolist(), samples.status.tolist(), strict=True))
    assert [statuses[instant(second)] for second in (0, 2, 3, 6)] == [0, BAD, BAD, BAD]


@pytest.mark.parametrize(("error", "words"), [(6, "6 s ahead of"), (-6, "6 s behind"), (1, ""), (-4, "")])
def test_a_field_devices_clock_is_measured_against_the_gateways(error, words):
    bench = Bench(offset=3.0)
    for second in range(12, 30, 3):
        bench.wait(second)
        bench.report("A", second, stamp=second + 3 + error)
    assert condition.figures(bench.intake, "line")["device_clock_s"] == error
    assert bench.problems.startswith(f"A: time stamps are {words} the gateway's") if words else not bench.problems


def test_a_field_devices_clock_that_steps_back_overwrites_nothing():
    bench = Bench()
    for second in range(0, 45, 3):
        bench.wait(second)
        bench.report("A", second, stamp=second - 9 * (second > 15))
    assert [value for _, value in standing(bench, "A")] == list(range(0, 45, 3))
    assert "Set the field device's clock" in bench.problems


def step_gateway(bench, offset):
    bench.offset = offset
    bench.intake.clock.observe(instant(bench.now + offset), instant(bench.now), instant(bench.now))


def test_a_device_that_keeps_time_is_not_moved_by_a_step_of_the_gateways_clock():
    bench = Bench()
    for second in range(0, 30, 3):
        bench.wait(second)
        step_gateway(bench, -9 * (second > 12))
        bench.report("A", second)
        bench.report("B", second, stamp=second)
    assert standing(bench, "A") == standing(bench, "B") == [(second, second) for second in range(0, 30, 3)]


def test_a_gateway_clock_that_was_ahead_and_is_put_right_loses_no_reading_and_leaves_a_gap():
    bench = Bench(offset=9.0)
    for second in range(0, 45, 3):
        bench.wait(second)
        step_gateway(bench, 9 * (second <= 15))
        bench.report("A", second)
    assert [value for _, value in standing(bench, "A")] == list(range(0, 45, 3))
    assert standing(bench, "A")[-1] == (42, 42)
    assert [(gap.at, gap.until) for gap in bench.gaps] == [(instant(18), instant(27))]
    assert not bench.problems


@pytest.mark.parametrize("step", [86_400, -3600])
def test_a_step_of_this_machines_clock_is_followed_only_once_it_has_lasted(step):
    now = error = 0
    clock = GatewayClock(lambda: instant(now + error), 10 * SECOND, lambda: now * SECOND)
    scale = {}
    for now in range(0, 200, 5):
        error = step * (now >= 20)
        clock.observe(instant(now), clock.wall(), clock.wall())
        scale[now] = (clock.now() - instant(now)) / SECOND
    assert (scale[25], scale[135], scale[145], clock.offset) == (0, 0, step, -step * SECOND)


def test_a_machine_that_slept_takes_up_the_gateways_time_at_once():
    now = slept = 0
    clock = GatewayClock(lambda: instant(now + slept), 10 * SECOND, lambda: now * SECOND)
    clock.observe(instant(0), clock.wall(), clock.wall())
    now, slept = 5, 600
    clock.observe(instant(605), clock.wall(), clock.wall())
    assert (clock.now(), clock.shift) == (instant(605), 0)


def test_a_heartbeat_that_is_only_its_last_usable_value_vouches_for_nothing():
    bench = Bench(heartbeat="beat")
    bench.report("beat", 1, status=UNCERTAIN)
    bench.report("A", 7.0)
    bench.wait(10)
    assert bench.rows("A", held=True) == []


def test_a_stamp_that_comes_twice_after_a_step_back_still_dates_its_reading():
    bench = Bench()
    bench.report("A", 1.0)
    bench.wait(9.5)
    step_gateway(bench, -9)
    bench.report("A", 2.0, stamp=0)
    assert bench.rows("A", held=False) == [(0, 1.0), (9, 2.0)]
