"""Write files so that no reader ever sees half of one."""

import os
import secrets
from collections.abc import Mapping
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
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
