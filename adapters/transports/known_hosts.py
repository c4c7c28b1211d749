"""Judge a server's key by an OpenSSH `known_hosts` file.

paramiko's own reader fails on a line that starts with a marker, whichever host it is about.
"""

from pathlib import Path

import paramiko

from stepbid.bidding.errors import TransportError


class KnownHost:
    def __init__(self, path: Path, host: str, port: int) -> None:
        self._path, self._host = path, host
        self._keys: list[tuple[str, str]] = []
        self._revoked: set[str] = set()
        self._has_authorities = False
        name = host if port == 22 else f"[{host}]:{port}"
        for line in path.read_text("utf-8-sig", errors="replace").splitlines():
            match line.split():
                case ["@revoked", _, _, key, *_]:  # a stolen key is no better on another host
                    self._revoked.add(key)
                case ["@cert-authority", *_]:
                    self._has_authorities = True
                case [names, kind, key, *_] if not names.startswith("#"):
                    if any(_is_name(each, name) for each in names.split(",")):
                        self._keys.append((kind, key))

    def rank(self, algorithm: str) -> int:
        """A server has several keys. Sorted by this, we ask first for one that we can verify."""
        kinds = [kind for kind, key in self._keys if key not in self._revoked]
        kind = "ssh-rsa" if algorithm.startswith("rsa-") else algorithm
        return kinds.index(kind) if kind in kinds else len(kinds)

    def verify(self, key: paramiko.PKey) -> None:
        if key.get_base64() in self._revoked:
            raise TransportError(f"the key of {self._host} is revoked in {self._path}")
        if not self._keys:
            hint = "; @cert-authority is not supported, so add the server's own key"
            raise TransportError(
                f"{self._host} was not found in known_hosts ({self._path})"
                + (hint if self._has_authorities else "")
            )
        if (key.get_name(), key.get_base64()) not in self._keys:
            raise TransportError(f"the key of {self._host} is not the one in {self._path}")


def _is_name(written: str, name: str) -> bool:
    if not written.startswith("|1|"):
        return written == name
    try:
        return paramiko.HostKeys.hash_host(name, written) == written
    except (ValueError, AssertionError):  # a damaged line, which OpenSSH skips too
        return False
