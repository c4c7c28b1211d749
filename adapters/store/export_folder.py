"""A revision's files on disk. The store has their bytes, so they can always be put back."""

import hashlib
import logging
import re
import tempfile
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from stepbid.adapters.files.atomic import write_together
from stepbid.adapters.garbage import old_objects_frozen
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.errors import FileError, NotFoundError

log = logging.getLogger(__name__)
REPORT_SUFFIX = "report.html"
_BLOCKS_FILE = re.compile(r"(.*_r(\d{1,9})\.)blocks\.csv")


class ExportFolder:
    def __init__(
        self, root: Path, load: Callable[[int], Revision], report: Callable[[Revision], bytes]
    ) -> None:
        self.root, self._load, self._report = root, load, report
        self._unreported = deque[tuple[Path, int]]()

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
        self._unreported.append((folder / revision.file_name(REPORT_SUFFIX), revision.id))
        return list(files), notes

    def write_reports(self, go_on: Callable[[], bool] = lambda: True) -> None:
        """Of the revisions that have been exported."""
        with old_objects_frozen(len(self._unreported)):
            while self._unreported and go_on():
                self._write_report(*self._unreported.popleft())

    def find_unreported(self, since: date) -> None:
        """Those that a process left when it ended, for delivery in the week from this day."""
        for folder in (self.root / str(since + timedelta(days)) for days in range(7)):
            with suppress(OSError):  # an export tells of that
                names = {file.name for file in folder.iterdir()}
                for named in filter(None, map(_BLOCKS_FILE.fullmatch, sorted(names))):
                    if (report := named[1] + REPORT_SUFFIX) not in names:
                        self._unreported.append((folder / report, int(named[2])))

    def changed(self, revision: Revision) -> list[Path]:
        changed = []
        for path, content in self._files(revision).items():
            with suppress(OSError):  # what is sent comes from the store
                changed += [path] if path.read_bytes() != content else []
        return changed

    def _write_report(self, path: Path, number: int) -> None:
        try:
            with suppress(NotFoundError):  # the folder may also have the files of another store
                if not path.exists() and _is_of(revision := self._load(number), path):
                    write_together({path: self._report(revision)})
        except Exception:  # the bid itself is safe
            log.exception("the report of revision %d could not be written", number)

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


def _is_of(revision: Revision, report: Path) -> bool:
    return revision.file_name(REPORT_SUFFIX) == report.name


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
