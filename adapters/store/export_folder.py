"""A revision's files on disk. The store has their bytes, so they can always be put back."""

import hashlib
import logging
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stepbid.adapters.files.atomic import write_together
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.errors import FileError

log = logging.getLogger(__name__)
REPORT_SUFFIX = "report.html"


class ExportFolder:
    def __init__(self, root: Path, report: Callable[[Revision], bytes]) -> None:
        self.root, self._report = root, report

    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        files = self._files(revision)
        folder = next(iter(files)).parent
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
        self._add_report(folder / revision.file_name(REPORT_SUFFIX), revision)
        return list(files), notes

    def _add_report(self, path: Path, revision: Revision) -> None:
        try:
            if not path.exists():
                write_together({path: self._report(revision)})
        except Exception:  # a bid must not wait for its picture
            log.exception("the report of revision %d could not be written", revision.id)

    def changed(self, revision: Revision) -> list[Path]:
        changed = []
        for path, content in self._files(revision).items():
            with suppress(OSError):  # what is sent comes from the store
                changed += [path] if path.read_bytes() != content else []
        return changed

    def _files(self, revision: Revision) -> dict[Path, bytes]:
        draft = revision.draft
        folder = (self.root / "replays" if draft.replay else self.root) / draft.day.isoformat()
        return {folder / revision.file_name(suffix): data for suffix, data in draft.files.items()}

    def check(self) -> None:
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.root).close()
        except OSError as error:
            raise FileError(f"cannot write to {self.root}: {error.strerror}") from None


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
