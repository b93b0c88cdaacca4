"""How long a line waits for its gateways, as timelines in seconds. Patience is 60 s."""

from analyzer.service.frontier import Frontier
from pipeline.records import Health
from pipeline.times import SECOND


class Timeline:
    def __init__(self, *expected: str) -> None:
        self.frontier = Frontier(expected, 60 * SECOND)
        self.cursor, self.newest_sample = 1000, 1000
        self._reports: dict[str, Health] = {}

    def at(self, now: int, problem: str = "", **complete_until: int) -> int | None:
        """The named gateways report; gives how far the line may then be analysed."""
        for name, until in complete_until.items():
            self._reports[name] = Health("a", now * SECOND, "collector", name, problem, until * SECOND)
        self.frontier.hear(list(self._reports.values()), now * SECOND)
        found = self.frontier.complete_until(
            self.cursor * SECOND, now * SECOND, lambda after: self.newest_sample * SECOND > after
        )
        self.cursor = max(self.cursor, (found or 0) // SECOND)
        return found and found // SECOND

    def with_only(self, name: str, start: int, stop: int) -> list[int | None]:
        """One gateway delivers each second."""
        found = []
        for self.newest_sample in range(start, stop):
            found.append(self.at(self.newest_sample, **{name: self.newest_sample}))
        return found


def test_the_slowest_gateway_sets_the_pace():
    assert Timeline().at(1010, east=1009, west=1004) == 1004


def test_with_no_collector_nobody_vouches():
    assert Timeline().at(1010) is None


def test_a_retired_gateway_is_not_waited_for():
    assert Timeline("east").at(1010, east=1009, retired=5) == 1009


def test_a_silent_gateway_is_left_behind_after_the_patience_and_rejoins_when_it_delivers():
    line = Timeline("east", "west")
    line.at(1000, east=1000, west=1000)
    found = line.with_only("east", 1001, 1100)
    assert found[:60] == [1000] * 60
    assert found[70:] == list(range(1071, 1100))
    assert line.at(1100, east=1100, west=1097) == 1097


def test_a_gateway_that_never_reported_is_waited_for_as_long():
    found = Timeline("east", "west").with_only("east", 1001, 1100)
    assert (found[59], found[-1]) == (1000, 1099)


def test_while_no_data_arrives_it_waits_for_ever():
    line = Timeline("east", "west")
    line.at(1000, east=1000, west=990)
    assert {line.at(now) for now in range(1001, 90_000, 7)} == {990}


def test_after_a_common_outage_the_second_gateway_has_the_whole_patience():
    line = Timeline("east", "west")
    for now in range(1000, 5000, 10):
        line.at(now, "No link.", east=1000, west=1000)
    assert set(line.with_only("east", 5000, 5059)) == {1000}


def test_a_gateway_that_is_working_off_a_backlog_is_waited_for():
    line = Timeline("east", "west")
    line.newest_sample = 9000
    found = [line.at(9000 + step, "Backlog.", east=9000 + step, west=1000 + 10 * step) for step in range(500)]
    assert found == list(range(1000, 6000, 10))


def test_a_dead_collector_does_not_hold_up_imported_data():
    line = Timeline("east")
    line.at(1000, east=1000)
    line.newest_sample = 2000
    found = [line.at(now) for now in range(2000, 2100)]
    assert (found[59], found[-1]) == (1000, None)


def test_an_outage_of_the_historian_uses_up_no_patience():
    line = Timeline("east", "west")
    line.at(1000, east=1000, west=1000)
    line.with_only("east", 1001, 1050)
    line.frontier.wait_afresh(3000 * SECOND)
    assert set(line.with_only("east", 3000, 3059)) == {1000}


def test_a_gateway_that_keeps_up_is_waited_for_whatever_problem_it_reports():
    line = Timeline("east", "west")
    for line.newest_sample in range(1000, 1200):
        now = line.newest_sample
        assert line.at(now, "The spool cannot be written.", east=now, west=now - 3) == now - 3
