"""`ddesweep run`."""

import contextlib
import os
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import click

from .._errors import InputError

POLL_SECONDS = 0.2


def run(
    sweep: str,
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    quiet: bool,
    dry_run: bool,
) -> None:
    if workers and scheduler:
        raise InputError("--workers counts local threads, and a cluster has its own: give either it or --scheduler")
    target = output or Path(Path(sweep).name.removesuffix(".toml").removesuffix(".nc") + ".nc")
    if target.suffix.lower() in (".png", ".pdf", ".svg", ".csv", ".toml"):
        raise InputError(f"{target}: run writes netCDF, so end the name in .nc; `ddesweep plot` then draws it")

    def work() -> None:
        from .. import _run
        from .._files import check_output
        from .._results import netcdf, summary
        from .._sweep import cluster, execution

        plan = _run.read_plan(sweep)
        if dry_run:
            click.echo(_estimate(plan, target, workers or execution.default_workers()))
            return
        if plan.source and target.exists() and target.samefile(plan.source) and not netcdf.is_netcdf(target):
            raise InputError(f"{target}: is the sweep file itself; choose another name for the output")
        check_output(target, overwrite)
        with cluster.connected(scheduler) if scheduler else contextlib.nullcontext() as client:
            _run.to_file(
                plan, target, _run.Options(overwrite=overwrite, workers=workers, client=client, progress=not quiet)
            )
        if not quiet:
            with netcdf.open_result(target, indexed=False) as dataset:
                click.echo(f"{summary.summary(dataset)}\n\nWrote {target}. To draw it: ddesweep plot {target}")

    _until_signal(
        work, "" if dry_run else f" Finished chunks are kept in {target}.checkpoints; run the same command to resume."
    )


def _until_signal(work: Callable[[], None], advice: str) -> None:
    """Work in a thread, so that this one is free for a signal even while the compiler or netCDF is busy.

    Every file is written atomically, so leaving at once is as safe as tidying up, and takes no time.
    """

    def leave(number: int, frame: Any) -> None:
        os.write(2, f"\nInterrupted.{advice}\n".encode(errors="replace"))
        os._exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, leave)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        while not wait([future], POLL_SECONDS).done:
            pass
    future.result()


def _estimate(plan: Any, target: Path, workers: int) -> str:
    from .._results import budget, schema, summary
    from .._sweep import tiles, worker

    schema.check_names(plan)
    budget.check_disk(plan, target)
    worker.check_R0_axis(plan)
    seconds, tried = budget.core_seconds(plan)
    chunks = len(tiles.tiling(plan))
    return (
        f"{summary.points(plan.points)}; chunks: {chunks:,}\n"
        f"size of the output: about {budget.size(budget.result_bytes(plan))} before compression\n"
        f"estimated time: {budget.duration(seconds)} on one core, "
        f"{budget.duration(seconds / min(workers, chunks))} on {workers}"
        f" (from {tried:,} random points; boundaries and writing are extra)"
    )
