import pytest

from pipeline.errors import InputError
from pipeline.toml_file import Table, parse_toml


class Texts(Table):
    texts: list[str]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 3000 + "a = 1", "dotted parts than the limit of 16"),
        ("[" + '"a" . ' * 3000 + "a]", "dotted parts"),
        ("x = { " + "'a'." * 3000 + "a = 1 }", "dotted parts"),
        ('x = """a""""\n' + "a." * 3000 + "a = 1", "line 3: a key"),
        ("x = " + "[{a=" * 100, "nested deeper than the limit of 16"),
        ("texts = [" + "1," * 210_000 + "]", "than the limit of 200,000"),
        ("x = 0x" + "f" * 5000, "limit of 1000 characters"),
    ],
    ids=range(7),
)
def test_a_file_that_would_take_gigabytes_is_refused_by_its_limit(tmp_path, text, limit):
    with pytest.raises(InputError, match=limit):
        parse_toml("# a comment\n" + text, Texts, "file", tmp_path)


def test_dots_and_brackets_in_text_and_comments_do_not_count(tmp_path):
    busy = "a.[{" * 500
    text = f'# {busy}\ntexts = ["\\"{busy}", \'{busy}\', \'\'\'\n\'{busy}\'\'\', """\n"{busy}"""]'
    assert parse_toml(text, Texts, "file", tmp_path).texts == [f'"{busy}', busy, f"'{busy}", f'"{busy}']
