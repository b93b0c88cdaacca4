"""Signing, encryption and logins, against node-opcua with an empty trust list."""

from datetime import timedelta

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from collector.gateway import open_source
from collector.link import LinkError
from collector.opcua.security import expiry_warnings, own_identity, read_certificate, thumbprint
from collector.points import Point
from collector.settings import GatewaySettings
from pipeline.errors import InputError
from pipeline.toml_file import Secret
from tests.collector.collecting import make_line
from tests.collector.gateways import UaServer

LOGIN = {"username": "reader", "password": Secret.of("correct horse")}
PINNING = GatewaySettings(endpoint="opc.tcp://127.0.0.1", server_certificate="unused.der")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = UaServer(tmp_path_factory.mktemp("ua"), secure=True)
    yield server
    server.kill()


def survey(state, **settings):
    return open_source(GatewaySettings(**settings), state).survey([Point("", "P1", "P1", 1)])


def introduce(server, state):
    """Has each side trust the other, and returns the settings."""
    server.ask("trust", der=own_identity(PINNING, state).path.read_bytes().hex())
    (state / "server.der").write_bytes(bytes.fromhex(server.ask("certificate")))
    return {"endpoint": server.endpoint, "server_certificate": state / "server.der", **LOGIN}


def test_following_each_message_leads_to_an_encrypted_link(server, tmp_path):
    settings, offered = {"endpoint": server.endpoint}, tmp_path / "certificates" / "main-offered.der"
    with pytest.raises(LinkError, match="takes only encrypted connections") as refusal:
        survey(tmp_path, **settings)
    assert offered.read_bytes().hex() == server.ask("certificate")
    assert f"{thumbprint(read_certificate(offered))}, copy {offered}" in str(refusal.value)

    settings["server_certificate"] = tmp_path / "server.der"
    with pytest.raises(LinkError, match="server_certificate is missing"):
        survey(tmp_path, **settings)
    offered.rename(tmp_path / "server.der")
    with pytest.raises(
        LinkError, match=r"refused our certificate .*linewalker.der \(thumbprint \w{40}\) to its trusted"
    ):
        survey(tmp_path, **settings)
    server.ask("trust", der=(tmp_path / "certificates" / "linewalker.der").read_bytes().hex())
    with pytest.raises(LinkError, match="refuses anonymous users"):
        survey(tmp_path, **settings)
    with pytest.raises(LinkError, match="refused the login of reader") as refusal:
        survey(tmp_path, **settings, username="reader", password=Secret.of("wrong horse"))
    assert "horse" not in str(refusal.value)

    found = survey(tmp_path, **settings, **LOGIN)
    assert found.link == "OPC UA, signed and encrypted with Basic256Sha256, as reader"
    assert found.probes[0].reading.value >= 0 and not found.warnings


def test_a_server_with_another_certificate_gets_no_login(server, tmp_path):
    settings = introduce(server, tmp_path) | {"server_certificate": own_identity(PINNING, tmp_path).path}
    with pytest.raises(LinkError, match="not the pinned one"):
        survey(tmp_path, **settings)


def test_samples_flow_over_the_encrypted_link_with_a_pem_pin(server, collect, tmp_path):
    settings = introduce(server, tmp_path / "state")
    pin = settings["server_certificate"]
    pin.write_bytes(read_certificate(pin).public_bytes(Encoding.PEM).replace(b"\n", b"\r\n"))
    with collect(make_line("P1", "P2"), settings) as stored:
        start, stop = stored.settle(0), stored.settle()
    assert stored.assert_accounted_for("P1", server.counts(), start, stop) == []


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_later_policies(start_ua, tmp_path, policy):
    assert policy in survey(tmp_path, **introduce(start_ua(secure=True, policy=policy), tmp_path)).link


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"secure": True, "policy": "Basic256"}, {}], ids=["retired policy", "none"])
def test_a_pinned_link_is_never_downgraded(start_ua, tmp_path, options):
    server = start_ua(**options)
    with pytest.raises(LinkError, match="offers no SignAndEncrypt endpoint"):
        survey(tmp_path, **introduce(server, tmp_path))
    assert "ActivateSessionRequest" not in server.ask("requests")


def test_our_certificate_outlives_a_change_of_host_name_and_its_key_is_private(tmp_path, monkeypatch):
    first = own_identity(PINNING, tmp_path)
    monkeypatch.setattr("socket.gethostname", lambda: "another-container")
    assert own_identity(PINNING, tmp_path) == first
    assert first.path.with_suffix(".key").stat().st_mode & 0o077 == 0


def test_expiry_is_announced_a_month_ahead(tmp_path):
    certificate = own_identity(PINNING, tmp_path).certificate
    before = [certificate.not_valid_after_utc - timedelta(days=days) for days in (31, 29, -1)]
    early, near, late = ("".join(expiry_warnings({"our": certificate}, now)) for now in before)
    assert not early and "our certificate expires on" in near and "our certificate expired on" in late


def test_wrong_files_are_named(tmp_path):
    one, other = (own_identity(PINNING, tmp_path / name).path for name in ("one", "other"))
    for certificate, key, words in [
        (one, other.with_suffix(".key"), "not the key of"),
        (one, one, "not a private key"),
        (one.with_suffix(".key"), one.with_suffix(".key"), "not a certificate"),
        (one, tmp_path / "absent", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=words):
            own_identity(PINNING.model_copy(update={"certificate": certificate, "private_key": key}), tmp_path)


def test_a_state_folder_that_cannot_be_looked_at_is_named(tmp_path):
    with pytest.raises(InputError, match=r"linewalker\.der: cannot be read"):
        own_identity(PINNING, tmp_path / ("x" * 300))
