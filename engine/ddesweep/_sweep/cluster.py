"""Handing chunks to a dask cluster. Each result goes to `store` and is then forgotten."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError, RunError
from . import worker
from .execution import Work

TASKS_PER_THREAD = 2  # one to work on, and one at hand
CHUNKS_PER_TASK = 16  # at most
CONNECT_SECONDS = 30


def on_cluster(work: Work, client: Any) -> None:
    """A task costs the driver more than a chunk does, so it is offered several, and hands back what takes too long."""
    import distributed

    waiting, running = deque(work.numbers), dict[Any, list[int]]()
    _check_workers(client)
    finished = distributed.as_completed(loop=client.loop)
    try:
        while waiting or running:
            slots = TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)  # workers come and go
            while waiting and len(running) < slots:
                # Tasks shrink towards the end, so that the workers finish together.
                numbers = [waiting.popleft() for _ in range(min(max(len(waiting) // slots, 1), CHUNKS_PER_TASK))]
                future = client.submit(worker.cluster_task, work.job, *map(work.outline, numbers), pure=False)
                running[future] = numbers
                finished.add(future)
            # Failures come last, so that what is finished is kept.
            for future in sorted(finished.next_batch(), key=lambda future: future.status != "finished"):
                contents, numbers = _result(future), running.pop(future)
                future.release()
                for number, content in zip(numbers, contents, strict=False):
                    work.store(number, content)
                waiting.extendleft(reversed(numbers[len(contents) :]))
    finally:
        for future in running:
            future.release()


def _result(future: Any) -> list[bytes]:
    try:
        return list(future.result())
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
