"""Handing chunks to a dask cluster. Each result goes to `store` and is then forgotten."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import _interrupts, _notices
from .._errors import InputError, RunError
from . import packing
from .dealing import Dealer
from .execution import Work

CORES = 256  # chunks are cut for at least so many, since workers may join at any time
CONNECT_SECONDS = 30
LARGE_JOB = 50_000  # bytes, as with the tables of inputs
FETCHED_TOGETHER = 32  # tasks, at most: meanwhile none is dealt out, and their results are all in memory
COUNT_SECONDS = 0.5  # between counts of the workers
LONELY_SECONDS = 10.0  # without a worker, before that is said
MANY_LEFT, CREWS_LEFT = 12, 3  # workers, and times as many as there ever were at once


def cores(client: Any) -> int:
    return max(sum(_workers(client).values()), CORES)


def _workers(client: Any) -> dict[str, int]:
    with _reported():
        return dict(client.nthreads())


class _Roll:
    """Says what dask does not: that there is no worker, or that they all retire before they finish anything."""

    def __init__(self) -> None:
        self.left = 0  # since a chunk was last finished
        self._present, self._most, self._last_seen = set[str](), 0, time.monotonic()

    def call(self, workers: dict[str, int]) -> None:
        before, self.left = self.left, self.left + len(self._present - workers.keys())
        self._present, self._most = set(workers), max(self._most, len(workers))
        if before < max(MANY_LEFT, CREWS_LEFT * self._most) <= self.left:
            _notices.tell(f"\n{self.left} workers have left, and none finished a chunk. Is their time limit too short?")
        if workers:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > LONELY_SECONDS:
            _notices.tell("\nThe cluster has no worker. The sweep goes on when one joins.")
            self._last_seen = float("inf")


def on_cluster(work: Work, client: Any) -> None:
    import distributed

    task, job, dealer, running = _task(), pickle.dumps(work.job), Dealer(work.numbers), dict[Any, list[int]]()
    finished, counted, roll = distributed.as_completed(loop=client.loop), -COUNT_SECONDS, _Roll()
    if len(job) > LARGE_JOB:  # as a task's result it is sent once, and is made again if its workers are lost
        with _reported():
            job = client.submit(bytes, job, key=f"ddesweep-job-{uuid.uuid4().hex}")
    try:
        while dealer.waiting or running:
            _interrupts.check()
            if time.monotonic() - counted >= COUNT_SECONDS:
                roll.call(workers := _workers(client))
                dealer.threads, counted = sum(workers.values()), time.monotonic()
            if hands := dealer.deal(len(running)):
                orders = [pickle.dumps((list(map(work.outline, hand)), dealer.seconds)) for hand in hands]
                with _reported():
                    futures = client.map(task, [job] * len(hands), orders, key="ddesweep", pure=False)
                running.update(zip(futures, hands, strict=True))
                finished.update(futures)
            if batch := [next(finished) for _ in range(FETCHED_TOGETHER) if finished.has_ready()]:
                roll.left = 0 if any(future.status == "finished" for future in batch) else roll.left
                _collect(work, client, dealer, batch, running)
            else:
                time.sleep(dealer.pause)
    finally:
        for future in running:
            future.release()


def _collect(work: Work, client: Any, dealer: Dealer, batch: list[Any], running: dict[Any, list[int]]) -> None:
    """Failures come last, so that what is finished is kept."""
    from distributed import KilledWorker

    alone = len(running) == 1
    for future, result in sorted(_results(client, batch), key=lambda pair: not isinstance(pair[1], bytes)):
        hand = running.pop(future)
        future.release()
        if isinstance(result, bytes):
            seconds, contents = packing.unbundle(result)
            work.store(dict(zip(hand, contents, strict=False)))
            dealer.finished(hand, len(contents), seconds)
        elif isinstance(result, KilledWorker):
            dealer.killed(hand, result.allowed_failures + 1, alone)
            if dealer.is_hopeless:
                raise RunError(_deadly(work, hand[0], dealer.deaths))
        elif isinstance(result, str):
            raise RunError(f"{result}; install the same on both")
        else:
            with _reported():
                raise result


def _results(client: Any, batch: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Each future with its result or its error. They are fetched together, unless that fails."""
    # The scheduler need not pass them on if it is this process, which the workers can then be reached from.
    direct = True if hasattr(getattr(client.cluster, "scheduler", None), "tasks") else None
    try:
        results = client.gather(batch, direct=direct)
    except Exception:
        results = list(map(_result, batch))
    return zip(batch, results, strict=True)


def _result(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


def _deadly(work: Work, number: int, deaths: int) -> str:
    edges = work.outline(number)["values"].items()
    where = ", ".join(f"{name} from {values.min():.6g} to {values.max():.6g}" for name, values in edges)
    return (
        f"{deaths} workers in a row died with nothing to do but one chunk, the last with {where or 'the only point'}. "
        "Their logs say why: perhaps too little memory, or a time limit that is shorter than the chunk takes"
    )


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except Exception as error:
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error


def _task() -> Callable[[bytes, bytes], bytes | str]:
    """A local function travels whole, and so can answer from a worker with any version of the package, or none.

    Its arguments are pickled here, since dask would search them for futures, and pickle them twice more.
    """

    def compute(pickled_job: bytes, order: bytes) -> bytes | str:
        import importlib  # here, since cloudpickle would search every loaded module for each one that is global
        import pickle

        import distributed

        job = pickle.loads(pickled_job)
        try:
            version = importlib.import_module("ddesweep").__version__
        except ImportError:
            version = "not installed"
        if version != job["version"]:
            return f"on worker {distributed.get_worker().address} ddesweep is {version}, but here {job['version']}"
        return importlib.import_module("ddesweep._sweep.pool").compute_several(job, *pickle.loads(order))

    return compute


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
