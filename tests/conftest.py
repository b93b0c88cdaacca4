"""Fixtures for the real parts: InfluxDB, both historians and Chromium."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pytest

from historian.interface import Historian
from historian.settings import HistorianSettings
from historian.stores import open_historian
from tests.servers import HOW_TO_GET_INFLUXD, Influx, find_influxd, missing

_QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, as it would hide a part that was never run."""
    report = yield
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure in CI. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def influxd() -> Path:
    return find_influxd() or missing("InfluxDB", HOW_TO_GET_INFLUXD)


@pytest.fixture(scope="session")
def influx(influxd: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Influx]:
    """The server that all tests share; never stop it."""
    server = Influx(influxd, tmp_path_factory.mktemp("influx"))
    yield server
    server.stop()


@pytest.fixture
def own_influx(influxd: Path, tmp_path: Path) -> Iterator[Influx]:
    """A server that the test may stop and start."""
    server = Influx(influxd, tmp_path / "influx")
    yield server
    server.stop()


@pytest.fixture(params=["sqlite", "influx"])
def historian_settings(request: pytest.FixtureRequest, tmp_path: Path) -> HistorianSettings:
    """An empty store of each kind in turn."""
    if request.param == "sqlite":
        return HistorianSettings(path=tmp_path / "linewalker.db")
    return request.getfixturevalue("influx").settings()


@pytest.fixture
def historian(historian_settings: HistorianSettings) -> Iterator[Historian]:
    """An empty historian of each kind in turn."""
    with closing(open_historian(historian_settings)) as store:
        yield store


@pytest.fixture
def sqlite_historian(tmp_path: Path) -> Iterator[Historian]:
    with closing(open_historian(HistorianSettings(path=tmp_path / "linewalker.db"))) as store:
        yield store


@pytest.fixture(scope="module")
def browser():
    """Lasts one module only, as playwright's event loop would stop later tests from running their own."""
    from playwright.sync_api import sync_playwright

    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    program = next(filter(None, found), None) or missing("Chromium", "install it, so that `chromium` is on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_QUIET_BROWSER)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A Chromium page with no cookies. An uncaught error in its scripts fails the test."""
    context = browser.new_context(viewport={"width": 1600, "height": 1000})
    context.set_default_timeout(60_000)
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    context.close()
    assert not errors
