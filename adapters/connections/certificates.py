"""Read certificates and their keys, and say what is wrong with them."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from stepbid.bidding.errors import SettingsError

_MOST_BYTES = 1_000_000


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: RSAPrivateKey


def read_identity(certificate_file: Path, key_file: Path, passphrase: str | None) -> Identity:
    """The two may be one file, and the certificate's chain may be there too."""
    certificates = read_certificates(certificate_file)
    if b"PRIVATE KEY-----" not in (pem := _read(key_file)):
        raise SettingsError(f"{key_file} holds no private key in PEM form; see key_file")
    try:
        key = load_pem_private_key(pem, passphrase.encode() if passphrase else None)
    except TypeError:
        state = "is not locked, so drop" if passphrase else "is locked, so give"
        raise SettingsError(f"the key in {key_file} {state} passphrase_env") from None
    except (ValueError, UnsupportedAlgorithm):
        cause = "the passphrase is wrong" if passphrase else "it is damaged"
        raise SettingsError(f"cannot open the key in {key_file}: {cause}") from None
    if not isinstance(key, RSAPrivateKey):
        raise SettingsError(f"the key in {key_file} is not an RSA key")
    if key.public_key() != certificates[0].public_key():
        raise SettingsError(
            f"the key in {key_file} is not that of the first certificate in {certificate_file}"
        )
    return Identity(certificates[0], key)


def read_certificates(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(_read(path))
    except ValueError:
        advice = "`openssl pkcs12 -in NAME.pfx -out NAME.pem` converts a .pfx"
        raise SettingsError(f"{path} holds no certificate in PEM form; {advice}") from None


def require_current(certificate: x509.Certificate, path: Path, now: datetime) -> None:
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= now <= last:
        span = f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        raise SettingsError(f"the certificate in {path} is valid only {span}")


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
