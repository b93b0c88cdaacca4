"""The names of months and time zones that exports use."""

from functools import lru_cache

_YEARS = (
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner fevrier mrz april maj juni juli aout september oktober november desember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november december",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
)
MONTHS = {
    spelling: number for year in _YEARS for number, name in enumerate(year.split(), 1) for spelling in (name, name[:3])
}

# Hours ahead of UTC. CST, IST, BST and others mean different things in different countries, so they are left out.
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
ZONES |= {"MSK": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "MDT": -6, "PDT": -7}


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation means, where it can mean only one: `jui` is June or July in French."""
    numbers = {number for name, number in MONTHS.items() if name.startswith(word.casefold())}
    return numbers.pop() if len(word) >= 3 and len(numbers) == 1 else None
