"""Handing chunks to dask: its threads, or a cluster. Each result goes to `store` and is then forgotten."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.system
import dask.threaded
import numpy as np
from threadpoolctl import ThreadpoolController

from .._errors import InputError, RunError
from . import tiles, worker
from .plan import Plan
from .tiles import Tiling

Store = Callable[[int, bytes], None]

GRAPH_SIZE = 4096  # tasks in one graph for the threads
IN_FLIGHT_PER_THREAD = 3
CONNECT_SECONDS = 30


def default_workers() -> int:
    """The cores that this process may use, which under a batch system is less than the machine has."""
    return int(dask.system.CPU_COUNT)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def on_threads(plan: Plan, tiling: Tiling, numbers: Sequence[int], store: Store, workers: int) -> None:
    job, cancel = worker.job(plan), np.zeros(1, np.uint8)

    def task(number: int) -> None:
        fields = worker.compute(job, tiles.chunk(plan, tiling, number), cancel)
        if not cancel[0]:
            store(number, worker.pack(fields))

    with _blas().limit(limits=1), ThreadPoolExecutor(workers) as pool:
        try:
            for first in range(0, len(numbers), GRAPH_SIZE):
                graph = {
                    ("chunk", number): (functools.partial(task, number),)
                    for number in numbers[first : first + GRAPH_SIZE]
                }
                dask.threaded.get(graph, list(graph), pool=pool)
        finally:
            cancel[0] = 1


def on_cluster(plan: Plan, tiling: Tiling, numbers: Sequence[int], store: Store, client: Any) -> None:
    import distributed

    job, waiting, running = worker.job(plan), iter(numbers), dict[Any, int]()
    _check_workers(client)
    finished = distributed.as_completed(loop=client.loop)
    try:
        while True:
            threads = max(sum(client.nthreads().values()), 1)  # asked each time, since workers come and go
            for number in itertools.islice(waiting, max(IN_FLIGHT_PER_THREAD * threads - len(running), 0)):
                chunk = tiles.chunk(plan, tiling, number)
                future = client.submit(worker.compute_packed, job, chunk.values, chunk.own, chunk.pairs, pure=False)
                running[future] = number
                finished.add(future)
            if not running:
                return
            batch = finished.next_batch()
            sound = [future for future in batch if future.status == "finished"]
            for futures in (
                sound,
                [future for future in batch if future not in sound],
            ):  # keep those before any failure
                for future, content in zip(futures, _gather(client, futures), strict=True):
                    store(running.pop(future), content)
                    future.release()
    finally:
        for future in running:
            future.release()


def _gather(client: Any, futures: list[Any]) -> list[bytes]:
    try:
        return list(client.gather(futures)) if futures else []
    except RunError:
        raise
    except Exception as error:
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error


def _check_workers(client: Any) -> None:
    """Those that join later are checked by each task."""

    def installed() -> str:  # a local function travels whole, and so reaches a worker that lacks the package
        try:
            return str(__import__("ddesweep").__version__)
        except ImportError:
            return "not installed"

    for address, version in client.run(installed, on_error="ignore").items():
        if version != worker.version():
            raise RunError(
                f"on worker {address} ddesweep is {version}, but here {worker.version()}; install the same on both"
            )


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A client for an address, or for the scheduler file at this path."""
    import distributed

    if Path(scheduler).is_file():
        where = {"scheduler_file": scheduler}
    elif ":" in scheduler:
        where = {"address": scheduler}
    else:
        raise InputError(
            f"--scheduler: '{scheduler}' is neither an address such as tcp://host:8786 nor a scheduler file"
        )
    try:
        client = distributed.Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, KeyError) as error:
        raise InputError(f"--scheduler: '{scheduler}' cannot be used: {error}") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"no answer from the scheduler at {scheduler}: {error}") from None
    with client:
        yield client
