"""Self-signed certificates for a stand-in and its caller. Nothing else trusts them."""

from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric import rsa

from stepbid.bidding.errors import FileError

_FIRST, _LAST = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


def self_signed(path: Path, until: datetime = _LAST) -> Path:
    """A key and its certificate in one file. One that is there already is kept."""
    if path.exists():
        return path
    key = rsa.generate_private_key(65537, 2048)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"practice {path.stem}")])
    here = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(_FIRST)
        .not_valid_after(until)
        .add_extension(here, critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        path.write_bytes(certificate.public_bytes(pem.Encoding.PEM) + private)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None
    return path
