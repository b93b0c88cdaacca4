"""The checkpoint file, apart from the engine's own bytes."""

import random
import zipfile

from analyzer.service.checkpoint import Checkpoint, load, save
from pipeline.errors import InputError
from pipeline.records import StateChange
from tests.historian.examples import ASSESSMENT, LEAK

SAVED = Checkpoint(b"engine", 20, 18, [LEAK, ASSESSMENT])
VERSION_1 = """{"version": 1, "cursor": 20, "newest_sample": 18,
    "unwritten": [["state", {"line": "a", "at": 19, "state": "steady"}]]}"""


def test_a_version_1_file_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.checkpoint", "w") as archive:
        archive.writestr("service.json", VERSION_1)
        archive.writestr("engine", b"engine")
    expected = Checkpoint(b"engine", 20, 18, [StateChange("a", 19, "steady")])
    assert load(tmp_path / "a.checkpoint") == expected


def test_a_cut_or_damaged_file_is_refused_or_read_right_and_never_misread(tmp_path):
    path, draw = tmp_path / "a.checkpoint", random.Random(1)
    save(SAVED, path)
    assert load(path) == SAVED
    whole, refused = path.read_bytes(), 0
    for _ in range(600):
        place = draw.randrange(len(whole))
        rest = bytes([whole[place] ^ 1 << draw.randrange(8)]) + whole[place + 1 :] if draw.random() < 0.8 else b""
        path.write_bytes(whole[:place] + rest)
        try:
            assert load(path) == SAVED
        except InputError:
            refused += 1
    assert refused > 500
