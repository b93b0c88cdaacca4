import re
from pathlib import Path

import pytest

from alerting.settings import AlertingSettings
from linewalker.runtime.settings import read_settings
from pipeline.errors import InputError
from pipeline.toml_file import read_toml

HOOK = '[[channel]]\nname = "a"\nkind = "webhook"\nurl = { env = "URL" }\n'


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ('via = "directly"', 'Did you mean "direct"'),
        ('repeat_every = "0 s"', '"1 s" or more'),
        ("escalate_after = 15", "a number and its unit"),
        ('console_url = "console:8470"', "not a web address"),
        ('console_url = "http://user:pw@host"', "take the user name and password out"),
        (HOOK + HOOK, 'two channels are named "a"'),
        (HOOK + "escalation = true", "nobody hears of a new alarm"),
        (HOOK.replace("webhook", "web_hook"), 'Did you mean "webhook"'),
        (HOOK.replace('kind = "webhook"', ""), '"kind" is missing'),
        (HOOK.replace('"a"', '"duty phone"'), "letters, digits"),
        (HOOK.replace('{ env = "URL" }', '"https://host/key"'), "a secret is not written in this file"),
        (HOOK.replace("webhook", "apprise"), 'Set via = "direct"'),
        ('via = "direct"\n[[channel]]\nname = "a"\nkind = "email"\nto = ["a@b.c"]', "Add [alerting.smtp]"),
        ('[[channel]]\nname = "a"\nkind = "email"\nto = ["a@b.c, d@e.f"]', "not one e-mail address"),
        ('[smtp]\nhost = "mail"\nsender = "a@b.c"\nuser = "a"', "both user and password"),
        ('[smtp]\nhost = "mail:25"\nsender = "a@b.c"', "name alone"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(tmp_path, text, remedy):
    path = tmp_path / "settings.toml"
    path.write_text(text)
    with pytest.raises(InputError) as error:
        read_toml(path, AlertingSettings)
    assert remedy in str(error.value)


def test_the_manuals_examples_load_and_its_defaults_are_the_real_ones(tmp_path):
    manual, path = (Path(__file__).parents[2] / "docs" / "alerting.md").read_text(), tmp_path / "linewalker.toml"
    path.write_text("\n".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)))
    assert [channel.name for channel in read_settings(path).alerting.channels] == ["duty", "manager"]

    defaults = re.findall(r'^\| `(\w+)` \| `(".*?")` \|', manual, re.MULTILINE)
    path.write_text("\n".join(f"{key} = {value}" for key, value in defaults))
    documented = read_toml(path, AlertingSettings)
    assert documented == AlertingSettings()
    assert set(AlertingSettings.model_fields) - documented.model_fields_set == {"channels", "smtp", "annotations"}
