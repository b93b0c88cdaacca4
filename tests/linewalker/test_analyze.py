"""`linewalker analyze` as real processes on a real InfluxDB. The test plays the collector."""

import json
import random
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from analyzer.engine import Engine
from collector.files.recording import Recording
from historian.stores import open_historian
from pipeline.records import Health, Leak
from pipeline.samples import Samples
from pipeline.times import SECOND, rfc3339
from simulator.example_files import DEMO_LINE
from tests.analyzer.service.site import END, EVENTS, EVER, LINE, as_stored, at, between, stored_events
from tests.processes import LINEWALKER, health, linewalker, running
from tests.servers import free_port, wait_for

pytestmark = pytest.mark.slow


class Stack:
    def __init__(self, influx, folder, historian, settings) -> None:
        self.folder, self.historian = folder, historian
        self.shift = (time.time_ns() - at(END)) // (60 * SECOND) * 60 * SECOND  # the recording has just ended
        (folder / "twin.toml").write_text(DEMO_LINE.read_text().replace(f'id = "{LINE.id}"', 'id = "twin"'))
        (folder / "linewalker.toml").write_text(f"lines = ['{DEMO_LINE}', 'twin.toml']\n{influx.table(settings)}")

    def samples(self, start, stop):
        samples = between(start, stop)
        return replace(samples, time=samples.time + self.shift)

    def collect(self, line, start, stop):
        self.historian.write_samples({line: self.samples(start, stop)})
        self.historian.write([Health(line, time.time_ns(), "collector", "scada", "", at(stop) + self.shift)])

    def analyze(self, line, *options):
        return running([*LINEWALKER, "analyze", "--line", line, *options], self.folder / f"{line}.log")

    def wait_until_analysed(self, line, stop):
        def watermarks():
            return [beat.complete_until for beat in self.historian.latest(Health, [line], service="analyzer")]

        wait_for(lambda: watermarks() == [at(stop) + self.shift], f"{line} to be analysed", 600)

    def expected(self, line):
        records = Engine(replace(LINE, id=line)).feed(self.samples(0, END), at(END) + self.shift)
        assert any(isinstance(record, Leak) and record.alarmed_at for record in records)
        return as_stored([record for record in records if isinstance(record, EVENTS)])


@pytest.fixture
def stack(influx, tmp_path):
    settings = influx.settings()
    with closing(open_historian(settings)) as historian:
        yield Stack(influx, tmp_path, historian, settings)


def test_kill_9_loses_and_repeats_no_event(stack):
    draw = random.Random(1)
    stack.collect(LINE.id, 0, 990)
    for moment in range(990, END, 42):
        with stack.analyze(LINE.id) as process:
            stack.collect(LINE.id, moment, moment + 12)
            stack.wait_until_analysed(LINE.id, moment + 12)
            stack.collect(LINE.id, moment + 12, moment + 42)
            time.sleep(draw.uniform(0, 0.6))  # somewhere in the cycle that takes this data
            process.kill()
    with stack.analyze(LINE.id):
        stack.wait_until_analysed(LINE.id, END)
    assert stored_events(stack.historian) == stack.expected(LINE.id)


def test_two_analyzers_share_the_lines_of_one_site(stack):
    ports = {LINE.id: free_port(), "twin": free_port()}
    with ExitStack() as processes:
        started = [processes.enter_context(stack.analyze(line, "--health", port)) for line, port in ports.items()]
        for line in ports:
            stack.collect(line, 0, END)
        for line, port in ports.items():
            stack.wait_until_analysed(line, END)
            assert [(each["line"], each["problem"]) for each in health(port)["reports"]] == [(line, "")]
            assert stored_events(stack.historian, line) == stack.expected(line)
        for process in started:
            process.terminate()
            assert process.wait(120) == 0


def test_an_imported_recording_gives_the_leak_that_replay_gives(influx, tmp_path):
    settings, recording = influx.settings(), tmp_path / "leak.csv"
    (tmp_path / "linewalker.toml").write_text(f"lines = ['{DEMO_LINE}']\n{influx.table(settings)}")
    assert linewalker("simulate", DEMO_LINE.with_name("leak.toml"), "--out", recording).returncode == 0
    replayed = json.loads(linewalker("replay", recording, "--line", DEMO_LINE, "--json").stdout)
    imported = linewalker("import", recording, cwd=tmp_path)
    assert imported.returncode == 0, imported.stderr

    with closing(open_historian(settings)) as historian, running([*LINEWALKER, "analyze"], tmp_path / "log"):
        last = int(historian.read_samples({LINE.id: EVER})[LINE.id].time[-1])
        beats = lambda: historian.latest(Health, [LINE.id], service="analyzer")  # noqa: E731
        wait_for(lambda: [beat.complete_until for beat in beats()] == [last], "the recording's end", 600)
        (live,), stored = historian.latest(Leak, [LINE.id]), stored_events(historian)
    with Recording([recording], LINE) as blocks:
        records = Engine(LINE).feed(Samples.merge(list(blocks)), last)
    assert stored == as_stored([record for record in records if isinstance(record, EVENTS)])
    # Replay revises an open leak once more at the end of the recording, where the service waits for more data.
    (leak,) = replayed["leaks"]
    assert (live.id, rfc3339(live.onset), rfc3339(live.alarmed_at)) == (leak["id"], leak["onset"], leak["alarmed_at"])
    assert live.position_low < leak["position_m"] < live.position_high
    assert {finding.name for finding in live.findings} <= {each["name"] for each in leak["procedures"]}
