"""Hash and check passwords and tokens. Only the hashes are kept."""

import hashlib
import hmac
import secrets
import unicodedata
from threading import Semaphore

_COST = {"n": 2**15, "r": 8, "p": 3}  # one of OWASP's settings for scrypt; it takes 32 MB
_AT_ONCE = Semaphore(2)


def hash_password(password: str, salt: str | None = None) -> str:
    salt = salt or secrets.token_hex(16)
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    with _AT_ONCE:
        key = hashlib.scrypt(typed, salt=bytes.fromhex(salt), **_COST, maxmem=2**26, dklen=32)
    return f"scrypt:{salt}:{key.hex()}"


def is_password(password: str, hashed: str | None) -> bool:
    """As slow when there is no hash, so that the time does not tell which names exist."""
    attempt = hash_password(password, hashed.split(":")[1] if hashed else None)
    return hmac.compare_digest(attempt, hashed or "")


def hash_token(token: str) -> str:
    """Tokens are ours and random, so a quick hash is enough."""
    return f"sha256:{hashlib.sha256(token.encode(errors='replace')).hexdigest()}"
