"""Time and memory as sweeps grow, and two workers against one. Unix only."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean

import psutil
from distributed import Client, LocalCluster

import ddesweep
from common import hardware, report, timed
from ddesweep._sweep import plan

TABLES = """
model = "screening"
history = {{ S = "Q0/mu", I1 = 1, I2 = 0, A = 0 }}
simulation = {{ t_end = {t_end} }}
[axes]
tau = {{ start = 0, stop = 3, num = {0} }}
"""
CUBE = (
    TABLES
    + """beta1 = {{ start = 1e-4, stop = 3e-3, num = {1}, scale = "log" }}
R0 = {{ start = 0.5, stop = 10, num = {2} }}
"""
)
WAVES = """
model = "sirs_immunity"
[axes]
tau = { start = 0, stop = 60, num = 300 }
R0 = { start = 0.5, stop = 8, num = 150 }
"""
SWEEPS = {"the headline map at a million points": CUBE.format(100, 100, 100, t_end=3000), "costlier points": WAVES}
SHORT_RUN = 2
ROUNDS = 4
IDLE_SECONDS = 20


def command(folder: Path, text: str, *options: str) -> tuple[float, float]:
    """Seconds and peak megabytes of `ddesweep run`, from its start to its summary."""
    (folder / "s.toml").write_text(text)
    began = time.perf_counter()
    arguments = [sys.executable, "-m", "ddesweep", "run", "s.toml", "--overwrite", *options]
    process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"ddesweep run failed with status {status}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def growth(folder: Path) -> None:
    for name, text, sizes in (
        ("cube", CUBE, [(100,) * 3, (250, 200, 200)]),
        ("one axis", TABLES, [(10**6,), (10**7,)]),
    ):
        (short, small), (long, large) = (command(folder, text.format(*size, t_end=SHORT_RUN)) for size in sizes)
        report(
            f"Time, 10 million points over 1 million ({name})", long / short, "10", f"{long:.0f} s and {short:.0f} s"
        )
        report(f"Peak memory, likewise ({name})", large / small, "at most 1.3", f"{large:.0f} MB and {small:.0f} MB")


def two_over_one(what: str, seconds_with: Callable[[int], float], target: str = "1.8") -> None:
    """Report the ratio of the total times.

    A shared machine's speed drifts by more than the margin in question, so the runs go 1, 2, 2, 1, 1, 2, ...
    """
    seconds = {1: list[float](), 2: list[float]()}
    for turn in range(ROUNDS):
        for count in (2, 1) if turn % 2 else (1, 2):
            seconds[count].append(seconds_with(count))
    rounds = ", ".join(f"{one:.1f}/{two:.1f}" for one, two in zip(seconds[1], seconds[2], strict=True))
    one, two = fmean(seconds[1]), fmean(seconds[2])
    report(what, one / two, target, f"{one:.1f} s and {two:.1f} s; by round {rounds}")


def threads(folder: Path) -> None:
    for name, text in SWEEPS.items():
        two_over_one(
            f"Two threads over one ({name})", lambda count, text=text: command(folder, text, f"--workers={count}")[0]
        )


def uneven(_: Path) -> None:
    """A small map in which a few points take most of the time."""
    ddesweep.run("mackey_glass_map")
    two_over_one(
        "Two threads over one (mackey_glass_map)",
        lambda count: timed(lambda: ddesweep.run("mackey_glass_map", workers=count))[0],
        "1.7",
    )


@contextmanager
def local_cluster(count: int) -> Iterator[Client]:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        yield client


def on_processes(path: Path, count: int) -> float:
    """Seconds for a sweep on a warm cluster."""
    with local_cluster(count) as client:
        ddesweep.sweep(plan.read(path).model, {"tau": {"start": 0, "stop": 3, "num": 999}}, client=client)
        return timed(lambda: ddesweep.run(path, path.with_suffix(".nc"), overwrite=True, client=client).close())[0]


def processes(folder: Path) -> None:
    for name, text in SWEEPS.items():
        (folder / "s.toml").write_text(text)
        two_over_one(f"Two worker processes over one ({name})", functools.partial(on_processes, folder / "s.toml"))


def housekeeping(_: Path) -> None:
    """What dask spends on two workers whose tasks only sleep. On two cores, only a single worker has it for free."""
    with local_cluster(2) as client:
        members = [psutil.Process(), *psutil.Process().children()]

        def used() -> float:
            return sum(times.user + times.system for times in map(psutil.Process.cpu_times, members))

        before = used()
        client.gather([client.submit(time.sleep, IDLE_SECONDS, pure=False) for _ in range(2)])
        cores = (used() - before) / IDLE_SECONDS
    report(
        "The most that two worker processes can gain on two cores", 2 - cores, "none", f"dask takes {cores:.2f} cores"
    )


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        for first in (CUBE.format(10, 10, 10, t_end=3000), WAVES.replace("num = 300", "num = 2")):
            command(Path(scratch), first)  # compiles
        for part in (growth, threads, uneven, processes, housekeeping):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(Path(scratch))
