"""Write files so that no reader ever sees half of one."""

import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stepbid.bidding.errors import FileError


def write_file(path: Path, content: bytes) -> None:
    try:
        write_together({path: content})
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


def write_together(files: Mapping[Path, bytes]) -> None:
    """None takes its name until all are safely on disk, so a full disk leaves none."""
    drafts = {path: path.with_name(f".{secrets.token_hex(8)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as stream:
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
        for folder in {path.parent for path in files}:
            sync_folder(folder)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """So that a rename outlasts a power cut, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
