"""The part that a column plays, from the words of its heading."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Role = Literal["time", "tag", "value", "quality", "held", "unit", "fraction", "zone", "remark"]

# Of two headings with one role, the earlier here is preferred.
_ROLES: dict[Role, str] = {
    "time": "timems time sourcetimestamp sourcetime timestamp datetime eventtime timestring ts t date zeit datum "
    "czas heure hora fecha время дата 时间 時間 日期 stamp epoch zeitstempel",
    "tag": "tag tagname tagid varname series signal point pointname item itemid nodeid variable sensor channel name "
    "metric field measurement тег 位号 path",
    "value": "value varvalue val v valuey pv reading wert valeur valor wartość значение 数值 值",
    "quality": "opcquality quality statuscode validity valid good qual q questionable status qualität qualité "
    "jakość качество 质量 qstatus sts qc integrity confidence substituted invalid bad qualitaet qualite güte calidad "
    "qualidade qualità kwaliteit kvalitet статус достоверность 品質 質量 状态",
    "held": "held",
    "unit": "unit units uom engunits eu egu einheit unité unidad jednostka единицы 单位",
    "fraction": "milliseconds millisecond millitm millis milli msec msecs ms millisekunden msek мс 毫秒 "
    "microseconds microsecond micros usec μs nanoseconds nanosecond nanos nsec",
    "zone": "timezone tz utcoffset gmtoffset tzoffset timeoffset zeitzone 时区",
    "remark": "id index no nr row seq sequence description desc descriptor comment comments remark remarks note notes "
    "annotation annotations annotated table",
}
_RANKS = {word: (role, rank) for role, words in _ROLES.items() for rank, word in enumerate(words.split())}
# Words that go with those above and change nothing: DataQuality, IP_TREND_VALUE, floatvalue.
_FILLERS = (
    "data opc ua da ip trend hist history archive log record sample source server local utc gmt unix code flag flags "
    "is percent real float double int integer numeric num analog string text eng engineering process of ww 数据"
)
_WORDS = sorted({*_RANKS, *_FILLERS.split()}, key=len, reverse=True)
_PRECEDENCE: tuple[Role, ...] = ("zone", "fraction", "quality", "unit", "time")
COMPOUND = 100  # the rank of a heading of several words, which is after that of any single word

_OF_QUALITY = re.compile(
    r"\bqual|valid|gültig|integrit|confiden|coverage|reliab|trust|substitut|questionab|suspect|stale|"
    r"\b(comms?|communications?|link|rtu|plc|scan|data|signal|sensor) (ok|good|bad|fail|fault|err|lost|stat|health)"
)
_OF_TIME = re.compile(r"((time|utc|gmt|is) )?(sub ?sec\w*|frac\w*( sec\w*)?|offset|bias|dst|summer ?time|daylight.*)")
_OF_STATE = re.compile(r"stat|sts|flag|err|fault|fail|bad|good|health|forced|overrid|manual|\bok\b|\bq\b")
_OF_SCALE = re.compile(r"\b(scal(e|ing)|gain|factor|multiplier|divisor|exponent|offset|bias|decimals|time shift)\b")
_SET_POINT = re.compile(r"sp|set ?p(oin)?t|soll(wert)?|consigne|уставка")
_OTHER_SIGNAL = re.compile(
    rf"{_SET_POINT.pattern}|sv|target|op|out(put)?|cv|mv|hh|ll|hi|lo|hihi|lolo|limit|alarm|alm|"
    r"min|max|minimum|maximum|dev|stdev|stddev|roc|total|tot|mode|status|sts|quality|count"
)


def folded(text: str) -> str:
    """Text without what makes no difference to a name: letter case, padding, and a spreadsheet's quoting."""
    return " ".join(unicodedata.normalize("NFKC", text[:1000]).casefold().split()).strip("'\"#").strip()


def words_of(text: str) -> str:
    """The text's words, folded, with a space between each two: `ScaleFactor_2` gives `scale factor 2`."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:1000]))))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[Role | None, int]:
    """The role, and how plainly the heading names it: lower is plainer.

    Every word must be known, so `Pump status` and `Run time` have no role: they may be signals of their own.
    """
    text = re.sub(r"\(.*\)|\[.*\]|(?:utc|gmt) ?[-+][\d:]+", "", folded(heading))
    if plain := _RANKS.get(re.sub(r"[\W_]|utc$", "", text)):
        return plain
    text = text.replace("time zone", "timezone").replace("time_zone", "timezone")
    parts = [_split(word) for word in re.findall(r"[^\W\d_]+", text)] if len(text) <= 60 else []
    known = [word for part in parts for word in part if word in _RANKS] if all(parts) else []
    roles = [_RANKS[word][0] for word in known]
    if not roles:
        return None, 2 * COMPOUND
    role = next((each for each in _PRECEDENCE if each in roles), roles[-1])
    if role == "remark" and known[-1] in ("id", "index", "no", "nr") and {"tag", "value"} & set(roles):
        role = "tag"
    # Sts_00 is a numbered quality, but Q1, T1 and PV-101 are tags.
    if re.search(r"\d", text) and (role not in ("quality", "unit", "time") or max(map(len, known)) < 3):
        return None, 2 * COMPOUND
    return role, COMPOUND


@lru_cache(maxsize=4096)
def _split(glued: str) -> tuple[str, ...]:
    """The known words that were run together, or none."""
    if glued in _WORDS:
        return (glued,)
    for word in _WORDS:
        if (len(word) > 1 or not word.isascii()) and glued.startswith(word) and (rest := _split(glued[len(word) :])):
            return word, *rest
    return ()


def nanoseconds_in(fraction_heading: str) -> int:
    """What one count of a column of fractions of a second is worth."""
    text = folded(fraction_heading)
    return 1 if re.search("nano|nsec", text) else 1000 if re.search("micro|usec|μs", text) else 1_000_000


def speaks_of_quality(text: str) -> bool:
    return bool(_OF_QUALITY.search(words_of(text)))


def speaks_of_state(text: str) -> bool:
    """A weaker sign than `speaks_of_quality`, as pumps and valves have states too."""
    return bool(_OF_STATE.search(words_of(text).replace("station", "")))


def speaks_of_scale(text: str) -> bool:
    """Whether the text names something by which values or times are to be corrected."""
    return bool(_OF_SCALE.search(words_of(text)))


def corrects_time(heading: str) -> bool:
    return bool(_OF_TIME.fullmatch(words_of(re.sub(r"\(.*\)|\[.*\]", "", heading))))


def is_set_point(text: str) -> bool:
    return bool(_SET_POINT.fullmatch(words_of(text)))


def is_other_signal(text: str) -> bool:
    """Whether this, after a tag, names a signal that belongs to the instrument and is not its reading."""
    return bool(_OTHER_SIGNAL.fullmatch(words_of(text)))


def looks_like_tag(text: str) -> bool:
    """Such as LT-900 or S01.PT."""
    return bool(re.match(r"[^\W\d_]{1,12}[-_.]?\d|\w+\.[^\W\d]", text.strip()))
