"""`import` and `export`, against both historians."""

import numpy as np
import pytest

from collector.files.recording import Recording
from collector.files.writer import write_long_recording
from linewalker.cli import transfer
from pipeline.errors import InputError
from pipeline.samples import BAD, UNCERTAIN, Samples
from pipeline.times import SECOND, from_datetime
from simulator.example_files import DEMO_LINE
from tests.collector.files.plain import READINGS, START, TAGS, line_of, opened, wide
from tests.processes import linewalker

DAY = 86_400 * SECOND


def test_what_goes_in_comes_out(historian, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "_SAMPLES_AT_ONCE", 100)
    time = from_datetime(START) + np.arange(100) * 3 * SECOND + (np.arange(100) >= 60) * 40 * DAY
    sent = Samples.from_table(TAGS, time, np.random.default_rng(1).uniform(200, 900, (100, 3)))
    sent.status[[4, 9]], sent.value[4], sent.held[7] = [BAD, UNCERTAIN], np.nan, True
    write_long_recording(tmp_path / "in.csv", TAGS, [sent])
    with Recording([tmp_path / "in.csv"], line_of()) as recording:
        for _ in range(2):
            assert transfer.store(recording, line_of(), historian, lambda share: None) == 0
    blocks = transfer.stored_samples(historian, line_of(), 0, transfer.END_OF_TIME, lambda share: None)
    write_long_recording(tmp_path / "out.csv", TAGS, blocks)
    assert sorted((tmp_path / "out.csv").read_text().splitlines()) == sorted(
        (tmp_path / "in.csv").read_text().splitlines()
    )


def test_times_with_no_zone_are_not_stored(sqlite_historian, tmp_path):
    with opened(tmp_path, wide(time="%Y-%m-%d %H:%M:%S")) as recording, pytest.raises(InputError, match="--timezone"):
        transfer.store(recording, line_of(), sqlite_historian, lambda share: None)
    assert sqlite_historian.next_sample_time("small", 0, transfer.END_OF_TIME) is None


def test_the_commands(tmp_path):
    (tmp_path / "linewalker.toml").write_text(f"lines = ['{DEMO_LINE}']")
    (tmp_path / "in.csv").write_text(wide("time,S01.PT,S01.FT,S17.PT", "%d.%m.%Y %H:%M:%S"))
    stored = linewalker("import", "in.csv", "--timezone", "Europe/Warsaw", cwd=tmp_path)
    assert f"Stored {len(READINGS)} readings" in stored.stdout
    assert "Not in the recording" in stored.stderr

    span = ("--from", "2026-05-21 13:59:57", "--to", "2026-05-21T12:00:00Z", "--timezone", "Europe/Warsaw")
    assert linewalker("export", "--out", "out.csv", "--wide", *span, cwd=tmp_path).returncode == 0
    (row,) = (tmp_path / "out.csv").read_text().splitlines()[1:]
    assert row.startswith("2026-05-21T11:59:57Z,2882.4,239.89,")

    nothing = linewalker("export", "--out", "none.csv", "--from", "2026-06-01", cwd=tmp_path)
    assert (nothing.returncode, (tmp_path / "none.csv").exists()) == (2, False)
    assert "no samples" in nothing.stderr


@pytest.mark.parametrize(
    ("text", "message"), [("yesterday", "not a time"), ("05/11/2026", "ambiguous"), ("2026-10-25 02:30", "came twice")]
)
def test_a_doubtful_time_on_the_command_line_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        transfer.parse_instant("--from", text, "Europe/Warsaw")
