"""A simulated leak, through the real engine, to the page."""

import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from analyzer.engine import Engine
from pipeline.records import Leak
from pipeline.times import SECOND
from simulator.example_files import DEMO_SCENARIO
from simulator.scenario_file import read_scenario
from simulator.simulation import simulate
from tests.console.operating import serving


@pytest.mark.slow
def test_every_finding_and_plot_of_the_real_procedures_is_drawn(page, sqlite_historian, tmp_path):
    line, scenario = read_scenario(DEMO_SCENARIO)
    start = (time.time_ns() // SECOND - 1600) * SECOND
    samples, _ = simulate(line, replace(scenario, start=start, duration=1600))
    sqlite_historian.write(Engine(line).feed(samples, int(samples.time[-1])))
    leak = max(sqlite_historian.latest(Leak, [line.id]), key=lambda each: len(each.findings))
    plots = sum(finding.plot is not None for finding in leak.findings)
    assert plots > 0

    with serving([line], sqlite_historian, tmp_path) as url:
        page.goto(f"{url}/?line={line.id}&alarm={leak.id}")
        expect(page.locator("#verdict")).to_contain_text("LEAK ALARM", timeout=60_000)
        expect(page.locator(".findings tbody tr")).to_have_count(len(leak.findings), timeout=60_000)
        expect(page.locator(".plots svg")).to_have_count(plots + 1)  # and the score's
        assert "NaN" not in page.locator("main").inner_html()
