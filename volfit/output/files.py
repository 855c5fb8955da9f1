"""Writing a file whole or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` in one step, so that a failure loses nothing. Text is UTF-8."""
    raw = content.encode() if isinstance(content, str) else content
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder; give a file's name.")
    if target.exists() and not target.is_file():  # a device or pipe is written to, never replaced
        target.write_bytes(raw)
        return
    target = target.resolve()  # so that a link stays one
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist; make it first.")
    if target.exists() and not os.access(target, os.W_OK):  # a rename would not ask
        raise PermissionError(f"Cannot write {path}: it is read-only; choose another name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:  # name the user's file, not the draft
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
