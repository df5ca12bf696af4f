"""Handing chunks to a dask cluster. Each result goes to `store` and is then forgotten."""

import importlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError, RunError
from .execution import Work

TASKS_PER_THREAD = 2  # one to work on, and one at hand
CHUNKS_PER_TASK = 16  # at most
CONNECT_SECONDS = 30


def on_cluster(work: Work, client: Any) -> None:
    """A task costs the driver more than a chunk does, so it is offered several, and hands back what takes too long."""
    import distributed

    task, waiting, running = _task(), deque(work.numbers), dict[Any, list[int]]()
    finished, most = distributed.as_completed(loop=client.loop), CHUNKS_PER_TASK
    try:
        while waiting or running:
            slots = TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)  # workers come and go
            while waiting and len(running) < slots:
                # Tasks shrink towards the end, so that the workers finish together.
                numbers = [waiting.popleft() for _ in range(min(max(len(waiting) // slots, 1), most))]
                future = client.submit(task, work.job, *map(work.outline, numbers), pure=False)
                running[future] = numbers
                finished.add(future)
            # Failures come last, so that what is finished is kept.
            for future in sorted(finished.next_batch(), key=lambda future: future.status != "finished"):
                contents, numbers = _result(future), running.pop(future)
                future.release()
                for number, content in zip(numbers, contents, strict=False):
                    work.store(number, content)
                waiting.extendleft(reversed(numbers[len(contents) :]))
                # Chunks that a task holds and will not reach are kept from workers that could.
                most = min(2 * len(contents), CHUNKS_PER_TASK)
    finally:
        for future in running:
            future.release()


def _task() -> Callable[..., list[bytes] | str]:
    """A local function travels whole, and so can answer from a worker with any version of the package, or none."""

    def compute(job: Any, *outlines: Any) -> list[bytes] | str:
        import distributed

        try:
            version = importlib.import_module("ddesweep").__version__
        except ImportError:
            version = "not installed"
        if version != job["version"]:
            return f"on worker {distributed.get_worker().address} ddesweep is {version}, but here {job['version']}"
        from ddesweep._sweep.pool import compute_several

        return compute_several(job, outlines)

    return compute


def _result(future: Any) -> list[bytes]:
    try:
        result: list[bytes] | str = future.result()
    except RunError:
        raise
    except Exception as error:
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error
    if isinstance(result, str):
        raise RunError(f"{result}; install the same on both")
    return result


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
