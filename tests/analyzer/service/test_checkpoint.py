"""The checkpoint file, apart from the engine's own bytes."""

import zipfile
from contextlib import suppress

import pytest

from analyzer.service.checkpoint import Checkpoint, load, save
from pipeline.errors import InputError
from pipeline.records import StateChange
from tests.historian.examples import RECORDS

SAVED = Checkpoint(b"engine", 20, 18, [StateChange("a", 19, "steady")])
VERSION_1 = """{"version": 1, "cursor": 20, "newest_sample": 18,
    "unwritten": [["state", {"line": "a", "at": 19, "state": "steady"}]]}"""


def test_a_version_1_file_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.checkpoint", "w") as archive:
        archive.writestr("service.json", VERSION_1)
        archive.writestr("engine", b"engine")
    assert load(tmp_path / "a.checkpoint") == SAVED


def test_a_newer_file_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.checkpoint", "w") as archive:
        archive.writestr("service.json", '{"version": 2}')
    with pytest.raises(InputError, match="has version 2"):
        load(tmp_path / "a.checkpoint")


def test_records_come_back_whole(tmp_path):
    saved = Checkpoint(b"engine", 20, 18, RECORDS)
    save(saved, tmp_path / "a.checkpoint")
    assert load(tmp_path / "a.checkpoint") == saved


def test_a_file_cut_anywhere_or_with_any_bit_turned_is_refused_or_read_right(tmp_path):
    path = tmp_path / "a.checkpoint"
    save(SAVED, path)
    whole = path.read_bytes()
    for place, byte in enumerate(whole):
        for rest in (b"", *(bytes([byte ^ 1 << bit]) + whole[place + 1 :] for bit in range(8))):
            path.write_bytes(whole[:place] + rest)
            with suppress(InputError):
                assert load(path) == SAVED
