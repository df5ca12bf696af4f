"""Finished chunks on disk, in a folder beside the output."""

import contextlib
import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import filelock
import numba

from .. import _cache
from .._errors import RunError
from .._files import read_sealed, write_sealed
from .._model.model import to_text
from . import worker
from .plan import Plan
from .tiles import Tiling


def folder_for(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoints")


@dataclass(frozen=True)
class Checkpoints:
    """Each is sealed with `key` and its number, so that one of another sweep, or a damaged one, reads as absent."""

    folder: Path
    key: str

    def path(self, number: int) -> Path:
        return self.folder / f"{self.key[:12]}-{number:07d}.chunk"

    def get(self, number: int) -> bytes | None:
        return read_sealed(self.path(number), f"{self.key}:{number}")

    def __setitem__(self, number: int, content: bytes) -> None:
        write_sealed(self.path(number), content, f"{self.key}:{number}")

    def __getitem__(self, number: int) -> bytes:
        content = self.get(number)
        if content is None:
            raise RunError(f"{self.path(number)} was damaged or removed during the run; run the same command again")
        return content

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob(f"{self.key[:12]}-*.chunk"))


def _key(plan: Plan, tiling: Tiling) -> str:
    versions = (worker.version(), numba.__version__, _cache.fingerprint("_behaviour"))
    digest = hashlib.sha256(repr((versions, to_text(plan.model), plan.to_text(), tiling)).encode())
    listed = [axis.table.values for axis in plan.axes.values() if axis.table.values is not None]
    for values in [*listed, *plan.columns.values()]:
        digest.update(values.tobytes())
    digest.update(repr(list(plan.columns)).encode())
    return digest.hexdigest()


@contextlib.contextmanager
def claimed(output: Path, plan: Plan, tiling: Tiling) -> Iterator[Checkpoints]:
    """Hold the folder against other jobs. It is removed once the block succeeds, or if it ends up empty."""
    folder = folder_for(output)
    folder.mkdir(exist_ok=True)
    lock = filelock.FileLock(folder / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise RunError(f"{output}: another job is writing this file; wait for it, or choose another name") from None
    except NotImplementedError:  # a file system without locks; every write is atomic all the same
        pass
    succeeded = False
    try:
        for leftover in folder.glob(".*.partial") if lock.is_locked else ():
            leftover.unlink(missing_ok=True)
        yield Checkpoints(folder, _key(plan, tiling))
        succeeded = True
    finally:
        if succeeded or not any(folder.glob("*.chunk")):
            shutil.rmtree(folder, ignore_errors=True)
        lock.release()
