"""Wrong `[historian]` tables, each with the words that put it right."""

import pytest

from historian.settings import HistorianSettings
from pipeline.errors import InputError
from pipeline.toml_file import read_toml

URL = 'url = "http://127.0.0.1:8086"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('bucket = "site"', "bucket is for InfluxDB. Add its address"),
        (URL + 'path = "x.db"', "either path"),
        ('url = "127.0.0.1:8086"', "url must be an address"),
        ('url = "http://127.0.0.1:port"', "Port could not be cast"),
        ('url = "http://me:hunter2@127.0.0.1"', "url must hold no login"),
        (URL + 'token = "hunter2"', "a secret is not written in this file"),
        (URL + 'bucket = "site"\nretention = "90 d"', 'Add samples_bucket = "site/samples"'),
        ('retention = "5 min"', 'at least "1 h"'),
        ("retention = 90", "its unit"),
    ],
)
def test_a_wrong_table(tmp_path, text, words):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        read_toml(tmp_path / "site.toml", HistorianSettings)
    assert words in str(raised.value)
    assert "hunter2" not in str(raised.value)
