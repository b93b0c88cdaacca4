import re
from pathlib import Path

import pytest

from collector.points import Point, assign_points
from collector.settings import CollectorSettings, GatewaySettings
from pipeline.errors import InputError
from pipeline.toml_file import read_toml
from tests.collector.collecting import make_line

UA = '[[gateway]]\nendpoint = "opc.tcp://127.0.0.1"\n'
DA = '[[gateway]]\nendpoint = "openopc://127.0.0.1"\n'
LINES = [make_line("A.P", "B.P[1]", id="north"), make_line("C.P", id="south", period=1)]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "site.toml").write_text(text)
        return read_toml(tmp_path / "site.toml", CollectorSettings)

    return read


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[gateway]]\nendpoint = "127.0.0.1:4840"', "Write opc.tcp://host:port"),
        ('[[gateway]]\nendpoint = "opc.tcp://127.0.0.1:port"', "Write opc.tcp://host:port"),
        ('[[gateway]]\nendpoint = "opc.tcp://me:hunter2@127.0.0.1"', "Use the keys username and password"),
        (UA + 'name = "../up"', "letters, digits"),
        (UA + 'address = "ns=2;s=P1"', "put {tag} where"),
        (UA + 'server = "A.B"', "server is for OPC DA only"),
        (UA + 'timeout = "0 s"', "timeout"),
        (UA + 'sampling_interval = "0 s"', "sampling_interval"),
        (UA + 'username = "me"', "both username and password"),
        (UA + 'username = "me"\npassword = "hunter2"', "a secret is not written in this file"),
        (UA + 'username = "me"\npassword = { env = "X" }', "could be read on the network"),
        (UA + 'server_certificate = "s"\ncertificate = "c"', "both certificate and private_key"),
        (UA + 'certificate = "c"\nprivate_key = "k"', "Set server_certificate too"),
        (UA + UA, 'two gateways are named "main"'),
        (DA, 'needs the key "server"'),
        (DA + 'server = "A.B"\nserver_certificate = "s"', "server_certificate is for OPC UA only"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_secret(read, text, words):
    with pytest.raises(InputError) as error:
        read(text)
    assert words in str(error.value) and "hunter2" not in str(error.value)


def test_the_usual_ports_are_the_default(read):
    assert [read(text).gateways[0].port for text in (UA, DA + 'server = "A.B"')] == [4840, 7766]


def test_tags_are_shared_out_and_addressed(read):
    settings = read(
        f'{UA}name = "one"\ntags = ["A.*", "C.?"]\naddress = "ns=2;s={{line}}/{{tag}}"\n'
        'heartbeats = { "A.*" = "Beat" }\n'
        f'{UA}name = "two"\nlines = ["north"]\ntags = ["B.P[1]"]\naddresses = {{ "B.P[1]" = "ns=2;i=7" }}\n'
        f'{UA}name = "idle"\nlines = ["west"]\n'
    )
    assert assign_points(settings, LINES) == {
        "one": (
            Point("north", "A.P", "ns=2;s=north/A.P", 0.2, "Beat"),
            Point("south", "C.P", "ns=2;s=south/C.P", 1),
            Point("", "Beat", "Beat", 0.2),
        ),
        "two": (Point("north", "B.P[1]", "ns=2;i=7", 0.2),),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "No gateway is set"),
        (UA + 'lines = ["north"]', 'No gateway serves the tag "C.P" of line south'),
        (UA + UA + 'name = "spare"', 'The gateways main and spare each serve the tag "A.P"'),
    ],
)
def test_each_tag_needs_exactly_one_gateway(read, text, words):
    with pytest.raises(InputError, match=words):
        assign_points(read(text), LINES)


def test_the_manuals_examples_are_valid_and_it_names_every_key(read):
    manual = (Path(__file__).parents[2] / "docs" / "gateways.md").read_text()
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples and all(read(example.replace("[[collector.", "[[")).gateways for example in examples)
    assert [key for key in GatewaySettings.model_fields if f"`{key}`" not in manual] == []
