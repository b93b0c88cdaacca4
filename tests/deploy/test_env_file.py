"""InfluxDB and Grafana take their secrets only once, so one that is missed and made anew locks us out."""

import pytest

from deploy.prepare import prepare
from pipeline.errors import InputError


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.mkdir(), "cannot be read"),
        (lambda path: path.symlink_to("gone"), "cannot be read"),
        (lambda path: path.write_bytes(b"A=1\nINFLUX_TOKEN=s\xe9cret\n"), "line 2: the text is not UTF-8"),
    ],
    ids=["folder", "broken link", "code page"],
)
def test_an_unreadable_file_is_explained(tmp_path, make, message):
    make(tmp_path / ".env")
    with pytest.raises(InputError, match=rf"\.env.*{message}"):
        prepare(tmp_path / ".env", None)


@pytest.mark.parametrize(
    ("row", "encoding"),
    [
        ("INFLUX_TOKEN=kept", "utf-8-sig"),
        ("INFLUX_TOKEN=kept", "utf-16"),
        ("  INFLUX_TOKEN = kept  # the first", "utf-8"),
        ('export INFLUX_TOKEN="kept"', "utf-8"),
        ("INFLUX_TOKEN: kept", "utf-8"),
    ],
)
def test_a_secret_is_kept_however_it_was_typed(tmp_path, row, encoding):
    (path := tmp_path / ".env").write_text(row + "\n", encoding=encoding, newline="\r\n")
    prepare(path, None)
    assert [each for each in path.read_text().splitlines() if "INFLUX_TOKEN" in each] == [row]
