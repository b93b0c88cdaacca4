import re
import tomllib

import pytest

from collector.files.options import ReadOptions
from linewalker.runtime.settings import read_settings
from linewalker.starter.site import write_site
from pipeline.errors import InputError
from pipeline.line_file import read_line
from tests.processes import linewalker

ENDPOINT = "opc.tcp://127.0.0.1:4840"
STATIONS = """\
name,position (km),elevation (m),pressure (bar),flow (m3/h),block_valve
"Płock ""A""\",0,107.5,P1,F1,no
Süd,8.25,101,P2,,yes
"""


def stations_from(folder, content, **options):
    (folder / "stations.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    write_site(folder, folder / "stations.csv", ENDPOINT, ReadOptions(**options))
    return [
        (each.name, each.position, each.elevation, [(i.tag, i.unit.name) for i in each.instruments], each.block_valve)
        for each in read_line(folder / "line.toml").stations
    ]


def uncommented(text: str, keep) -> str:
    return "\n".join(row[2:] if re.match(r"# (\w+ = |\[)", row) and keep(row) else row for row in text.splitlines())


def test_the_starter_files_open_and_are_never_overwritten(tmp_path):
    assert linewalker("init", "site", cwd=tmp_path).returncode == 0
    assert [line.id for line in read_settings(tmp_path / "site/linewalker.toml").read_lines()] == ["line-1"]
    (tmp_path / "site/line.toml").write_text("mine")
    again = linewalker("init", "site", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "site/line.toml").read_text()) == (2, "mine")


def test_what_is_shown_as_a_default_is_the_default(tmp_path):
    write_site(tmp_path, None, ENDPOINT, ReadOptions())
    path = tmp_path / "linewalker.toml"
    as_written = read_settings(path).model_dump()
    paragraphs = [each for each in path.read_text().split("\n\n") if not re.search(r"^# \[", each, re.MULTILINE)]
    # InfluxDB's keys are refused without its url, so they are tried below, with the examples.
    path.write_text(uncommented("\n".join(paragraphs), lambda row: not re.search("example|# org|# bucket", row)))
    assert len(tomllib.loads(path.read_text())["alerting"]) > 5
    assert read_settings(path).model_dump() == as_written


def test_the_examples_work_together(tmp_path):
    write_site(tmp_path, None, ENDPOINT, ReadOptions())
    for path in tmp_path.iterdir():
        path.write_text(uncommented(path.read_text(), lambda row: not row.startswith("# path")))
    settings = read_settings(tmp_path / "linewalker.toml")
    assert (settings.historian.bucket, settings.historian.retention) == ("linewalker", 90 * 86_400)
    assert [channel.kind for channel in settings.alerting.channels] == ["webhook", "email"]
    assert len(settings.read_lines()[0].profile) == 4


@pytest.mark.parametrize(
    "content",
    [
        STATIONS,
        ("Station list\n\n" + STATIONS.replace(",", ";").replace(".", ",") + "Total;8,25;208,5;;;\n").encode("utf-16"),
        STATIONS.replace("position (km),elevation (m),pressure (bar)", "Chainage_km,ELEVATION [m],pressure tag (bar)"),
        re.sub(r" \(.*?\)", "", STATIONS).replace("valve\n", "valve\n,km,m,bar,m³/h,\n"),
        "station,position,elevation,pressure_tag,pressure_unit,flow_tag,flow_unit,valve\n"
        '"Płock ""A""",0 km,107.5 m,P1,bar,F1,m3/h,\nSüd,8250 m,101 m,P2,bar,,,x\n',
    ],
    ids=range(5),
)
def test_stations_from_a_spreadsheet(tmp_path, content):
    assert stations_from(tmp_path, content) == [
        ('Płock "A"', 0, 107.5, [("P1", "bar"), ("F1", "m3/h")], False),
        ("Süd", 8250, 101, [("P2", "bar")], True),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STATIONS.replace(" (km)", ""), "row 2: the position has no unit"),
        (STATIONS.replace("(bar)", "(bra)"), 'Did you mean "bar"'),
        (STATIONS.replace("8.25", "far"), 'row 3: the position "far" is not a number'),
        (STATIONS.replace("8.25", "-3"), "out of order"),
        (STATIONS.replace("elevation", "depth"), "no column gives the elevation"),
        (STATIONS.encode("cp1250"), "--encoding"),
        ("", "no header row"),
    ],
    ids=range(7),
)
def test_a_wrong_spreadsheet_writes_nothing(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"stations\.csv.*{message}"):
        stations_from(tmp_path, content)
    assert [each.name for each in tmp_path.iterdir()] == ["stations.csv"]
