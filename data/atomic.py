"""Write files so that a failure leaves the earlier ones untouched."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from equigrid.data.errors import InputError


class OutputError(InputError):
    """A file could not be written."""


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write every file in full beside its target, and only then rename them, in order."""
    drafts: dict[Path, Path] = {}
    target = Path()
    try:
        for target, content in files.items():
            if target.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{uuid.uuid4().hex}.part")
            with drafts[target].open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise OutputError(f"{target}: cannot be written: {cause}.") from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
