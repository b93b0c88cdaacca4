"""The scheduler and its watchdog."""

import threading
from datetime import datetime, timedelta

import pytest
from apscheduler.schedulers import base

from analyzer.service.schedule import HungError, repeat
from analyzer.service.settings import AnalyzerSettings

QUICK = AnalyzerSettings(interval=0.01, watchdog=1)


def counting(stop: threading.Event, count: int, more: bool = False):
    """A cycle that stops the service at its `count`th call."""

    def cycle() -> bool:
        cycle.calls += 1
        if cycle.calls == count:
            stop.set()
        return more

    cycle.calls = 0
    return cycle


@pytest.mark.parametrize(("interval", "more"), [(0.01, False), (10, True)])
def test_it_cycles_at_each_interval_or_at_once_while_there_is_more(interval, more):
    stop = threading.Event()
    cycle = counting(stop, 30, more)
    repeat(cycle, AnalyzerSettings(interval=interval), stop)
    assert cycle.calls == 30


def test_a_fault_in_a_cycle_ends_the_service():
    with pytest.raises(ZeroDivisionError):
        repeat(lambda: 1 / 0, QUICK, threading.Event())


def test_the_watchdog_ends_a_service_whose_cycle_hangs():
    release = threading.Event()
    try:
        with pytest.raises(HungError):
            repeat(release.wait, QUICK, release)
    finally:
        release.set()


def test_a_step_back_of_the_wall_clock_does_not_pause_it(monkeypatch):
    class AnHourBack(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - timedelta(hours=1 if cycle.calls else 0)

    stop = threading.Event()
    cycle = counting(stop, 5)
    monkeypatch.setattr(base, "datetime", AnHourBack)
    monkeypatch.setattr("analyzer.service.schedule.datetime", AnHourBack)
    giving_up = threading.Timer(60, stop.set)
    giving_up.start()
    repeat(cycle, AnalyzerSettings(interval=0.05), stop)
    giving_up.cancel()
    assert cycle.calls == 5
