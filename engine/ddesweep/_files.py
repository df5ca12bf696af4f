"""Writing files so that a reader sees all of one or nothing."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError

_DIGEST_BYTES = 32


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, in `scratch` or beside `path`, that becomes `path` if the block succeeds."""
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.partial"
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_sealed(path: Path, content: bytes, key: str) -> None:
    """Write `content` behind a checksum of itself and of `key`."""
    with replacing(path) as temporary:
        temporary.write_bytes(_seal(content, key) + content)


def read_sealed(path: Path, key: str) -> bytes | None:
    """What `write_sealed` wrote, or None if the file is absent, damaged, or was sealed with another key."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    content = data[_DIGEST_BYTES:]
    return content if data[:_DIGEST_BYTES] == _seal(content, key) else None


def _seal(content: bytes, key: str) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()


def check_output(path: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, an output that exists or cannot be written. Missing folders are made."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give the name of a file")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists already; choose another name, or pass --overwrite (overwrite=True)")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = path.parent / f".{uuid.uuid4().hex}.partial"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
