"""The units that exports state, which are more, and are spelled in more ways, than those of a line file."""

import re

from collector.files.roles import folded
from pipeline import units
from pipeline.units import Unit

UNITS = {"pressure": units.PRESSURE, "flow": units.FLOW, "temperature": units.TEMPERATURE}

_MORE: dict[str, dict[str, float]] = {
    "pressure": {"mbar": 100, "hPa": 100},
    "flow": {"m3/d": 1 / 86_400, "m3/min": 1 / 60, "L/h": 1e-3 / 3600},
}
_SPELLINGS = (
    (r"^[(\[](.*)[)\]]$", r"\1"),
    (r"(pa|bar|psi|cm2)[ _-]?(\(g\)|g|gauge|ü)$", r"\1"),
    (r"^(deg(rees?)?|grad)\.? ?", ""),
    (r"^(c)elsius$|^(f)ahrenheit$|^(k)elvin$", r"\1\2\3"),
    (r"^bars$", "bar"),
    (r" per ", "/"),
    (r"/(hour|hr)$", "/h"),
    (r"/day$", "/d"),
    (r"/sec$", "/s"),
    (r"^(m3h|cmh)$", "m3/h"),
    (r"^lpm$", "l/min"),
    (r"^(usgpm|gal/min)$", "gpm"),
)
_RUSSIAN = {"кгс": "kgf", "см": "cm", "мпа": "mpa", "кпа": "kpa", "па": "pa", "бар": "bar", "м3": "m3", "ч": "h"}
_RUSSIAN |= {"°с": "°c"}
_NO_UNIT = ("", "-", "--", "none", "null", "n/a", "na")
_UNIT_LIKE = re.compile(
    r"\b(?:[kmh]?pa[ag]?|(?:m|milli)?bar[ag]?|psi[ag]?|\w*pascals?|atm|atmospheres?|torr|(?:mm|in|m|cm) ?(?:hg|h2o|wc)|"
    r"[sn]?m3\S*|[mk]*bb?l\S*|mm?scf\S*|(?:kg|kgf|t|l|lb|gal|ft3)/\w+|per (?:hour|day|minute|second|square))(?!\w)|°\w"
)
_SIGNAL = re.compile(r"m?(v|volts?|a|amps?)|counts?")
_SHORT_WORDS = re.compile(r"avg|mean|smp|raw|last|real|float|inlet|north|south|east|west|pump|tank|flow|temp|press")
_SPELLED_OUT = re.compile(r"feet|inches|met(er|re)s|tonne?s|barrels|gallons|lit(er|re)s|volts|(milli)?amp(ere)?s")
_LONGEST_SYMBOL = 5  # letters; a single word up to this long is taken for a unit, and a longer one for a description


def known_unit(text: str, quantity: str) -> Unit | None:
    table = UNITS[quantity] | {name: Unit(name, scale) for name, scale in _MORE.get(quantity, {}).items()}
    if text.strip("()[] ") == "mPa":
        return None
    plain = re.sub(r"м3|°с|[а-я]+", lambda word: _RUSSIAN.get(word[0], word[0]), folded(text))
    for pattern, replacement in _SPELLINGS:
        plain = re.sub(pattern, replacement, plain)
    return units.lookup(text.strip("()[] "), table) or units.lookup(plain, table)


def is_known_unit(text: str) -> bool:
    return any(known_unit(text, quantity) for quantity in UNITS)


def is_no_unit(text: str) -> bool:
    return folded(text).strip("()[]") in _NO_UNIT


def units_in(text: str) -> list[str]:
    """The words of a sentence that can hardly be anything but a unit, known or not."""
    found = (each[0].rstrip(".,;:)]") for each in _UNIT_LIKE.finditer(folded(text).replace("_", " ")))
    return [word for word in found if word != "pa"]


def is_description(text: str) -> bool:
    """Whether text that stands where a unit might is plainly something else, such as `Inlet pressure`."""
    plain = folded(text).strip("()[]")
    if (
        _SPELLED_OUT.fullmatch(plain)
        or units_in(plain)
        or re.search(r"%|percent|count|\bx ?10|\bset ?point|\blimit|\btarget|^\S+/\S+$", plain)
    ):
        return False
    return (
        bool(_SHORT_WORDS.fullmatch(plain)) or sum(map(str.isalpha, plain)) > _LONGEST_SYMBOL or _is_ideographic(plain)
    )


def is_signal(text: str) -> bool:
    """Whether this is the unit of a transmitter's output, which says nothing of the unit of what it measures."""
    return bool(_SIGNAL.fullmatch(folded(text)))


def _is_ideographic(text: str) -> bool:
    """Two such characters make a word, and those of the units of pressure and flow are few."""
    return bool(re.search(r"[\u4e00-\u9fff]{2}", text)) and not re.search("[帕巴吨方升]", text)
