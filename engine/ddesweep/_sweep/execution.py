"""The chunks that are to be computed, and handing them to dask's threads."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import dask.system
import dask.threaded
import numpy as np
from threadpoolctl import ThreadpoolController

from . import pool, tiles, worker
from .plan import Plan
from .tiles import Outline, Tiling


@dataclass(frozen=True)
class Work:
    plan: Plan
    tiling: Tiling
    numbers: Sequence[int]  # in the order in which to start them
    store: Callable[[int, bytes], None]  # takes each result, which is then forgotten
    for_file: bool

    @functools.cached_property
    def job(self) -> worker.Job:
        block = tuple(self.tiling.shape[name] for name in self.tiling.sizes)
        # A sweep without axes gives scalars, which a file does not compress.
        return worker.job(self.plan, block if block and self.for_file else None)

    def outline(self, number: int) -> Outline:
        return tiles.outline(self.plan, self.tiling, number)


def default_workers() -> int:
    """The cores that this process may use, which under a batch system is less than the machine has."""
    return int(dask.system.CPU_COUNT)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def on_threads(work: Work, workers: int) -> None:
    cancel = np.zeros(1, np.uint8)
    shared = pool.packing_pool(
        work.job, ((number, work.outline(number)) for number in work.numbers), work.store, cancel
    )
    graph = {("worker", number): (shared.work,) for number in range(workers)}
    with _blas().limit(limits=1), ThreadPoolExecutor(workers) as threads:
        try:
            dask.threaded.get(graph, list(graph), pool=threads, chunksize=1)
        finally:
            cancel[0] = 1
