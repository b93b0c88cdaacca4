from typing import Literal

import pytest

from pipeline.errors import InputError
from pipeline.toml_file import Duration, LocalPath, Secret, Table, read_toml


class Site(Table):
    every: Duration = 3.0
    folder: LocalPath | None = None
    token: Secret | None = None
    via: Literal["direct", "grafana"] = "direct"
    port: int = 80


@pytest.fixture
def read(tmp_path):
    def read(text: str) -> Site:
        (tmp_path / "site.toml").write_text(text)
        return read_toml(tmp_path / "site.toml", Site)

    return read


def test_durations_and_paths(read, tmp_path):
    assert read('every = "1.5 min"\nfolder = "state"') == Site(every=90, folder=tmp_path / "state")


def test_a_file_may_give_its_version(read):
    assert read("version = 1\nport = 81") == read("port = 81") == Site(port=81)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("every = 3", 'such as "3 s"'),
        ("version = 2\nnew_key = 1", "has version 2, and this release reads up to 1. Upgrade"),
        ('version = "1.0"', "Write version = 1"),
        ("version = true", "Write version = 1"),
        ('every = "-3 s"', "cannot be negative"),
        ('via = "grafna"', 'via: "grafna" is not known. Did you mean "grafana"'),
        ("port = true", "cannot be true or false"),
        ('port = "http"', "port: should be a whole number"),
        ('folder = "C:\\Users\\site"', "single quotes"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_secret_is_fetched_late_and_never_printed(read, tmp_path, monkeypatch):
    site = read('token = { env = "SITE_TOKEN" }')
    with pytest.raises(InputError, match="SITE_TOKEN is not set"):
        site.token.reveal()
    monkeypatch.setenv("SITE_TOKEN", "s3cret")
    (tmp_path / "token").write_bytes("s3cret\r\n".encode("utf-16"))
    for each in (site, read('token = { file = "token" }'), Site(token=Secret.of("s3cret"))):
        assert each.token.reveal() == "s3cret"
        assert "s3cret" not in f"{each} {each!r} {each.model_dump_json()}"


@pytest.mark.parametrize("text", ['token = "s3cret"', "token = s3cret", 'token = { value = "s3cret" }'])
def test_a_secret_written_in_the_file_is_refused_and_not_repeated(read, text):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert "s3cret" not in str(refusal.value)
