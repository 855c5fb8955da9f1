"""Compiled code kept between processes. Whatever goes wrong here only costs a compilation.

An entry starts with a digest of its content and of what it was compiled from. So one that is
empty, damaged or left by another release is never run.
"""

import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "volfit")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # For a user without a home, "~" stays as it is, and would name a folder wherever they stand.
    folders = [Path(__file__).absolute().parent / "__pycache__", Path(home, "volfit")]
    return [folder for folder in folders if folder.is_absolute()]


def _file_name(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:32] + ".compiled"


def _digest(source: str, content: bytes) -> bytes:
    return hashlib.sha256(source.encode() + content).digest()


def load(key: str, source: str) -> bytes | None:
    """The content under `key`, if it is whole and was compiled from this `source`."""
    for folder in _folders():
        with suppress(OSError):
            entry = (folder / _file_name(key)).read_bytes()
            if entry[:_DIGEST_SIZE] == _digest(source, content := entry[_DIGEST_SIZE:]):
                return content
    return None


def store(key: str, source: str, content: bytes) -> None:
    """Keep the content in the first folder that takes it, if any does."""
    for folder in _folders():
        partial = folder / f"{os.getpid()}-{threading.get_ident()}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_digest(source, content) + content)
            partial.replace(folder / _file_name(key))
        except OSError:
            with suppress(OSError):
                partial.unlink()
        else:
            return
