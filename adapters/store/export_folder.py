"""A revision's files on disk. The store has their bytes, so they can always be put back."""

import hashlib
import re
import tempfile
from pathlib import Path

from stepbid.adapters.files.atomic import write_together
from stepbid.bidding.errors import FileError
from stepbid.bidding.revisions import Revision


class ExportFolder:
    def __init__(self, root: Path) -> None:
        self.root = root

    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        draft = revision.draft
        folder = (self.root / "replays" if draft.replay else self.root) / draft.day.isoformat()
        number = f"replay{revision.id}" if draft.replay else f"r{revision.id}"
        stem = f"{_safe(draft.portfolio)}_{draft.auction}_{draft.day}_{number}"
        files = {folder / f"{stem}.{suffix}": content for suffix, content in draft.files.items()}

        missing, notes = {}, []
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path, content in files.items():
                found = path.read_bytes() if path.exists() else None
                if found != content:
                    missing[path] = content
                if found not in (None, content):
                    kept = path.with_name(f"{path.name}.changed-{_short_hash(found or b'')}")
                    missing = {kept: found or b"", **missing}
                    notes.append(f"{path.name} had been changed; that version is now {kept.name}")
            write_together(missing)
        except OSError as error:
            raise FileError(
                f"revision {revision.id} is stored, but cannot be written to {folder}: "
                f"{error.strerror}. Put that right and run again"
            ) from None
        return list(files), notes

    def check(self) -> None:
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.root).close()
        except OSError as error:
            raise FileError(f"cannot write to {self.root}: {error.strerror}") from None


def _safe(name: str) -> str:
    """A name that any file system takes. The revision's number keeps files apart."""
    return re.sub(r"\W+", "-", name).strip("-").encode()[:100].decode(errors="ignore") or "bid"


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
