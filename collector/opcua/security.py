"""Certificates: the server's is pinned, and ours is made once and kept."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from collector.link import LinkError
from collector.settings import GatewaySettings
from pipeline.errors import InputError
from pipeline.output import save_file
from pipeline.reading import exists, read_bytes

APPLICATION_URI = "urn:linewalker:collector"
_VALID_DAYS = 3650
_WARN_BEFORE = timedelta(days=30)
_POLICIES: tuple[type[security_policies.SecurityPolicy], ...] = (  # strongest first
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)


@dataclass(frozen=True)
class Identity:
    path: Path
    certificate: x509.Certificate
    key: bytes  # DER

    def __repr__(self) -> str:
        return f"{self.path} (thumbprint {thumbprint(self.certificate)})"


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, as that is what servers' consoles show. The pin itself compares whole certificates."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def own_identity(settings: GatewaySettings, state_dir: Path) -> Identity:
    """Ours is never reissued unasked, since every server would have to trust it anew."""
    path, key_path = settings.certificate, settings.private_key
    if path is None or key_path is None:
        path, key_path = state_dir / "certificates/linewalker.der", state_dir / "certificates/linewalker.key"
        if not exists(path):
            _issue(path, key_path)
    data = read_bytes(key_path)
    try:
        load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
        key = load(data, None)
    except (ValueError, TypeError):
        raise InputError(f"{key_path}: not a private key. Give one as PEM or DER, with no passphrase.") from None
    certificate = read_certificate(path)
    if key.public_key() != certificate.public_key():
        raise InputError(f"{key_path}: not the key of {path}. Give the pair that was issued together.")
    return Identity(path, certificate, key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()))


def read_certificate(path: Path) -> x509.Certificate:
    data = read_bytes(path)
    try:
        certificate = x509.load_pem_x509_certificate(data) if b"-----BEGIN" in data else uacrypto.x509_from_der(data)
    except (ValueError, IndexError):
        certificate = None
    if certificate is None:
        raise InputError(f"{path}: not a certificate. Export it again as DER or PEM.")
    return certificate


def expiry_warnings(certificates: dict[str, x509.Certificate], now: datetime) -> tuple[str, ...]:
    return tuple(
        f"{whose} certificate {'expired' if expiry < now else 'expires'} on {expiry:%Y-%m-%d}. "
        "Replace it, and have the other side trust the new one"
        for whose, certificate in certificates.items()
        if (expiry := certificate.not_valid_after_utc) < now + _WARN_BEFORE
    )


async def secure(
    client: Client,
    settings: GatewaySettings,
    identity: Identity | None,
    endpoints: Sequence[ua.EndpointDescription],
    state_dir: Path,
) -> tuple[str, dict[str, x509.Certificate]]:
    """Sets the client's security. Returns it in words, with the certificates in use."""
    encrypted = {
        each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    }
    policy = next((each for each in _POLICIES if each.URI in encrypted), None)
    offered = uacrypto.x509_from_der(encrypted[policy.URI].ServerCertificate) if policy else None
    pin = settings.server_certificate
    if (pin is None or identity is None) and any(e.SecurityMode == ua.MessageSecurityMode.None_ for e in endpoints):
        return "not encrypted", {}
    if policy is None or offered is None:
        raise LinkError(
            "the server offers no SignAndEncrypt endpoint with Basic256Sha256 or a later policy. Turn one on there"
        )
    if pin is None or identity is None:
        how = _how_to_pin(offered, settings, state_dir)
        raise LinkError(f"the server takes only encrypted connections. {how} and name the copy in server_certificate")
    if not exists(pin):
        raise LinkError(f"server_certificate is missing. {_how_to_pin(offered, settings, state_dir)} to {pin}")
    if read_certificate(pin) != offered:
        raise LinkError(
            "the server's certificate is not the pinned one: it was renewed, or another machine is answering. "
            f"{_how_to_pin(offered, settings, state_dir)} to {pin}"
        )
    client.application_uri = _application_uri(identity.certificate)
    await client.set_security(
        policy,
        identity.certificate.public_bytes(Encoding.DER),
        identity.key,
        server_certificate=offered.public_bytes(Encoding.DER),
    )
    words = f"signed and encrypted with {policy.URI.rpartition('#')[2]}"
    return words, {"our": identity.certificate, "the server's": offered}


def _how_to_pin(offered: x509.Certificate, settings: GatewaySettings, state_dir: Path) -> str:
    path = state_dir / "certificates" / f"{settings.name}-offered.der"
    save_file(path, offered.public_bytes(Encoding.DER))
    return f"If the server's own console shows the thumbprint {thumbprint(offered)}, copy {path}"


def _application_uri(certificate: x509.Certificate) -> str:
    """Servers refuse a client whose URI is not the one in its certificate."""
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            return next(iter(extension.value.get_values_for_type(x509.UniformResourceIdentifier)), APPLICATION_URI)
    return APPLICATION_URI


def _issue(path: Path, key_path: Path) -> None:
    key = cert_gen.generate_private_key()
    host = socket.gethostname().encode("ascii", "ignore").decode() or "linewalker"
    names = [x509.UniformResourceIdentifier(APPLICATION_URI), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    subject = {"organizationName": "Linewalker"}
    certificate = cert_gen.generate_self_signed_app_certificate(key, "Linewalker", subject, names, uses, _VALID_DAYS)
    save_file(key_path, cert_gen.dump_private_key_as_pem(key), private=True)
    save_file(path, certificate.public_bytes(Encoding.DER))  # last, as it marks the pair complete
