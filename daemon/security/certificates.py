"""A station's own certificate authority, and the server certificate that it signs."""

import contextlib
import datetime as dt
import ipaddress
import re
import socket
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from ...drivers.link.key import read_secret
from ...records import InputError

AUTHORITY_DAYS = 20 * 365
SERVER_DAYS = 820  # Apple's systems refuse a server's certificate that spans more than 825
SLOW_CLOCK = dt.timedelta(days=2)
LOCAL_NAMES = ("localhost", "127.0.0.1", "::1")
# The authority may sign for these whatever it was made for, so that a new DHCP lease needs no new trust.
PRIVATE_NETWORKS = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "127.0.0.0/8", "::1/128", "fc00::/7")
_HOST_NAME = re.compile(r"(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?")
_USES = ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_agreement")
_NO_USE = dict.fromkeys((*_USES, "key_cert_sign", "crl_sign", "encipher_only", "decipher_only"), False)


def machine_names() -> list[str]:
    host, addresses = socket.gethostname().lower(), []
    try:  # Debian resolves its own name to a loopback address, so the kernel is asked
        addresses = re.findall(r"([\d.]+)\s+/32 host LOCAL", Path("/proc/net/fib_trie").read_text())
    except OSError:
        with contextlib.suppress(OSError):
            addresses = socket.gethostbyname_ex(host)[2]
    names = [host, socket.getfqdn(host).lower(), f"{host.partition('.')[0]}.local"]
    return [*filter(_HOST_NAME.fullmatch, names), *(each for each in addresses if not each.startswith("127."))]


def _general(name: str) -> x509.GeneralName:
    with contextlib.suppress(ValueError):
        if not (address := ipaddress.ip_address(name)).is_unspecified:
            return x509.IPAddress(address)
    if not _HOST_NAME.fullmatch(name.lower()):
        raise InputError(f"--name is {name!r}, and must be a host name or an IP address, with no port")
    return x509.DNSName(name.lower())


def read_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: this is not a certificate in PEM") from None


def names_of(certificate: x509.Certificate) -> list[str]:
    with contextlib.suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [str(each.value).lower() for each in names if isinstance(each, x509.DNSName | x509.IPAddress)]
    return []


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


@dataclass(frozen=True, slots=True)
class Certified:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    def texts(self) -> tuple[str, str]:
        pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        key = self.key.private_bytes(pem, form, serialization.NoEncryption())
        return self.certificate.public_bytes(pem).decode(), key.decode()


class Authority(Certified):
    """It can vouch for this station's names only, so a tablet that trusts it trusts nothing else the more."""

    @classmethod
    def new(cls, names: Sequence[str]) -> Self:
        key, values = ec.generate_private_key(ec.SECP256R1()), [_general(name).value for name in names]
        networks = [*PRIVATE_NETWORKS, *(str(each) for each in values if not isinstance(each, str))]
        permitted = [x509.DNSName(each) for each in values if isinstance(each, str)]
        permitted += [x509.IPAddress(ipaddress.ip_network(each)) for each in networks]
        mark = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
        subject = _subject(f"breathd authority {mark} of {names[0]}")
        builder = (
            _builder(subject, subject, key, AUTHORITY_DAYS)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(x509.KeyUsage(**_NO_USE | {"key_cert_sign": True, "crl_sign": True}), critical=True)
            # Not critical, since mbed TLS, which small devices use, would refuse what it does not know.
            .add_extension(x509.NameConstraints(list(dict.fromkeys(permitted)), None), critical=False)
        )
        return cls(builder.sign(key, hashes.SHA256()), key)

    @classmethod
    def read(cls, certificate: Path, key: Path) -> Self:
        public, text, secret = read_certificate(certificate), read_secret(key), None
        with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm):
            secret = serialization.load_pem_private_key(text.encode(), None)
        if not isinstance(secret, ec.EllipticCurvePrivateKey) or secret.public_key() != public.public_key():
            raise InputError(f"{key}: this is not the key of {certificate}")
        return cls(public, secret)

    def may_sign(self, name: str) -> bool:
        try:
            limits = self.certificate.extensions.get_extension_for_class(x509.NameConstraints).value
        except x509.ExtensionNotFound:
            return True
        value, trees = _general(name).value, [each.value for each in limits.permitted_subtrees or ()]
        if isinstance(value, str):
            return any(f".{value}".endswith(f".{tree}") for tree in trees if isinstance(tree, str))
        return any(value in tree for tree in trees if not isinstance(tree, str))

    def sign(self, names: Iterable[str]) -> Certified:
        key, general = ec.generate_private_key(ec.SECP256R1()), list(dict.fromkeys(map(_general, names)))
        builder = (
            _builder(_subject("breathd station"), self.certificate.subject, key, SERVER_DAYS)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.KeyUsage(**_NO_USE | {"digital_signature": True}), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(x509.SubjectAlternativeName(general), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key()), critical=False)
        )
        return Certified(builder.sign(self.key, hashes.SHA256()), key)


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name[:64])])


def _builder(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey, days: int
) -> x509.CertificateBuilder:
    now = dt.datetime.now(dt.UTC)
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), now - SLOW_CLOCK, now + dt.timedelta(days)
    )
    return builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
