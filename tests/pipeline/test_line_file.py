import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import display
from pipeline.errors import InputError
from pipeline.line_file import parse_line, read_line

LINE = """\
id = "ridge"
name = "Ridge Ölleitung"
sample_period = "500 ms"
inner_diameter = "12 in"
roughness = "0.05 mm"
nominal_flow = "2400 bbl/h"

[[product]]
name = "crude"
density = "35 API"
viscosity = "9 cSt"
wave_speed = "3600 ft/s"

[[station]]
name = "West"
position = "2 mi"
elevation = "100 ft"
pressure = { tag = "W.PT", unit = "psig" }
temperature = { tag = "W.TT", unit = "degF" }
block_valve = true

[[station]]
name = "East"
position = "27 mi"
elevation = "300 ft"
pressure = { tag = "E.PT", unit = "psig" }

[profile]
position_unit = "mi"
elevation_unit = "ft"
points = [[2, 100], [10, 500], [27, 300]]
"""
RIDGE = parse_line(LINE, "line.toml")


def test_values_arrive_in_si():
    # An inch is 0.0254 m, a foot 0.3048 m and a mile 1609.344 m, by definition; a barrel is 0.158987 m3.
    assert (RIDGE.sample_period, RIDGE.inner_diameter, RIDGE.length) == pytest.approx((0.5, 0.3048, 40_233.6))
    assert RIDGE.nominal_flow == pytest.approx(2400 * 0.158987 / 3600, rel=1e-5)
    assert RIDGE.profile[1] == pytest.approx((16_093.44, 152.4))
    assert RIDGE.tags == ("W.PT", "W.TT", "E.PT")
    assert [station.block_valve for station in RIDGE.stations] == [True, False]
    # 35 API is a specific gravity of 141.5 / 166.5 = 0.8498.
    product = RIDGE.products[0]
    assert (product.density, product.viscosity, product.wave_speed) == pytest.approx((849.0, 9e-6, 1097.28), rel=1e-4)


def test_people_see_the_files_own_units():
    assert display.position(RIDGE, 16_093.44) == "mile 10.00, between West and East"
    assert display.interval(RIDGE, 8046.72, 16_093.44) == "mile 5.00 to 10.00"
    assert display.rate_and_share(RIDGE, RIDGE.nominal_flow / 100) == "24 bbl/h (1% of nominal flow)"
    assert display.volume(RIDGE, 1.58987) == "10 bbl"
    assert display.pressure(RIDGE, 689_475.7) == "100 psig"
    assert display.position(RIDGE, None) == display.rate(RIDGE, float("nan")) == "unknown"


@pytest.mark.parametrize(
    "saved",
    [
        LINE.encode("utf-8-sig"),
        LINE.replace("\n", "\r\n").encode(),
        LINE.replace("\n", "\r").encode(),
        LINE.encode("utf-16"),
        LINE.encode("utf-16-le"),
        "# 15 °C\n".encode("cp1252") + LINE.encode(),
    ],
    ids=range(6),
)
def test_however_it_was_saved(tmp_path, saved):
    (tmp_path / "line.toml").write_bytes(saved)
    assert read_line(tmp_path / "line.toml") == RIDGE


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("roughness", "roughnes", 'unknown key "roughnes". Did you mean "roughness"?'),
        ("block_valve", "valve", 'station 1 ("West"): unknown key "valve". Did you mean "block_valve"?'),
        (
            '"E.PT", unit = "psig"',
            '"E.PT", unit = "pisg"',
            'station 2 ("East"), pressure.unit: unknown unit "pisg". Did',
        ),
        ('unit = "psig"', 'unit = "mPa"', 'Did you mean "MPa"?'),
        ('unit = "degF"', 'unit = "bar"', "Use one of: degC, degF, K."),
        ('"500 ms"', "3", 'sample_period: write a number and its unit in quotes, such as "3 s"'),
        ('"27 mi"', '"27,5 mi"', "with a decimal point"),
        ('"27 mi"', '"1 mi"', 'out of order: "East" at 1 mi follows "West" at 2 mi'),
        ('"27 mi"', '"2 mi"', "share a position"),
        ('"E.PT"', '"w.pt"', 'the tag "w.pt" is used twice'),
        ('"East"', '"West"', 'the station name "West" is used twice'),
        ('pressure = { tag = "E.PT", unit = "psig" }', "", "at least two stations need a gauge"),
        ('"12 in"', '"12 m"', "inner_diameter: 12 m is not plausible"),
        ('"12 in"', '"12 mm"', "give a velocity of"),
        ('"35 API"', '"0.85 kg/m3"', "density: 0.85 kg/m3 is not plausible"),
        ('"35 API"', '"-131.5 API"', "not plausible"),
        ('"2 mi"', '"1e999 mi"', "too large"),
        ('"ridge"', '"ridge line"', 'Put free text in "name"'),
        ('"West"', '"We\\u001bst"', "no control characters"),
        ('viscosity = "9 cSt"', "", 'product 1 ("crude"): the key "viscosity" is missing'),
        ("[[product]]", "[product]", "tables headed [[name]]"),
        ("[10, 500]", "[30, 500]", "the point at 27 follows the one at 30"),
        ("[10, 500]", "[10, nan]", "profile.points 2: a point is two finite numbers"),
        ('position_unit = "mi"', 'position_unit = "m"', "Check position_unit"),
        ('"ridge"', "“ridge”", "line 1, column 6). Use straight quotes"),
        (LINE, "", "the file is empty"),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_is_named_with_its_remedy(right, wrong, message):
    with pytest.raises(InputError, match=rf"^line\.toml: .*{re.escape(message)}"):
        parse_line(LINE.replace(right, wrong, 1), "line.toml")


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (LINE.encode("cp1252"), "not UTF-8"),
        (LINE.replace("Ölleitung", "表示").encode("cp932"), "Save the file as UTF-8"),  # one byte is a backslash
        (b"#" * 2_000_001, "limit of 2 MB"),
    ],
    ids=range(3),
)
def test_files_that_are_refused_whole(tmp_path, saved, message):
    (tmp_path / "line.toml").write_bytes(saved)
    with pytest.raises(InputError, match=message):
        read_line(tmp_path / "line.toml")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from([row for row in LINE.splitlines() if " = " in row]),
    st.sampled_from(["0", "-1", "true", "inf", '""', "[]", "[[]]", "{}", "2026-05-21", '"0 m"', '"-1 s"', "9" * 5000]),
)
def test_any_wrong_value_gives_a_message_or_a_sound_line(row, value):
    try:
        line = parse_line(LINE.replace(row, f"{row.split(' = ')[0]} = {value}", 1), "line.toml")
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert min(line.length, line.sample_period, line.area, line.nominal_flow) > 0


@pytest.mark.parametrize(("text", "share"), [("5 %", 0.05), ("0.5%", 0.005), ("48 bbl/h", 48 / 2400)])
def test_the_sensitivity_limit_is_a_share_or_a_flow(text, share):
    assert RIDGE.sensitivity_limit == 0.1
    assert parse_line(f'sensitivity_limit = "{text}"\n{LINE}', "line.toml").sensitivity_limit == pytest.approx(share)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("5", 'sensitivity_limit: write a number and its unit in quotes, such as "5 %"'),
        ('"5 bar"', 'sensitivity_limit: unknown unit "bar"'),
        ('"0 %"', "sensitivity_limit is 0% of nominal_flow"),
        ('"4800 bbl/h"', "sensitivity_limit is 200% of nominal_flow"),
    ],
)
def test_a_wrong_sensitivity_limit_is_named(value, message):
    with pytest.raises(InputError, match=message):
        parse_line(f"sensitivity_limit = {value}\n{LINE}", "line.toml")


def test_raw_counts_are_scaled_to_the_named_unit_which_is_also_the_one_shown():
    line = parse_line(LINE.replace('unit = "degF"', 'unit = "degF", scale = -0.5, offset = 300'), "line")
    thermometer = line.stations[0].temperature
    assert thermometer.unit.to_si(176.0) == pytest.approx(373.15)  # 300 - 88 is 212 °F, where water boils
    assert (thermometer.named_unit.name, line.units.temperature.name) == ("degF", "degF")


@pytest.mark.parametrize("keys", ["scale = 0", "scale = nan", 'scale = "0.1"', 'offset = "1 psi"'])
def test_a_scale_or_offset_that_is_no_plain_number_is_refused(keys):
    with pytest.raises(InputError, match=rf"temperature\.{keys.split()[0]}: should be"):
        parse_line(LINE.replace('unit = "degF"', f'unit = "degF", {keys}'), "line")
