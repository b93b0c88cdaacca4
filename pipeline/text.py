"""Text as users save and type it."""

import codecs
import difflib
from collections.abc import Iterable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant."""
    by_folded = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    within = [each for each in by_folded if len(word) > 3 and word.casefold() in each]
    return next((by_folded[each] for each in close + within), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word, as a sentence."""
    choices = list(known)
    meant = nearest(word, choices)
    return f"Did you mean {quoted(meant)}?" if meant else f"Use one of: {listed(choices, 20)}."


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control character to drive the terminal."""
    shown = text if len(text) <= 60 else text[:57] + "..."
    return f'"{printable(shown)}"'


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def listed(words: Iterable[str], most: int = 6) -> str:
    every = list(words)
    shown = ", ".join(printable(each[:60]) for each in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"


def not_a_formula(cell: str) -> str:
    """A CSV cell that a spreadsheet will not run. The reader of recordings takes the apostrophe off again."""
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell.startswith(("\t", "\r")) else cell
