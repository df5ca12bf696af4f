"""Time and memory as sweeps grow, two workers against one, and what a chunk costs the driver. Unix only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import ddesweep
from common import hardware, report
from ddesweep._sweep import plan, tiles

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
SHORT_RUN = 2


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


def threads(folder: Path) -> None:
    one, two = (command(folder, CUBE.format(100, 100, 100, t_end=3000), "--workers", n)[0] for n in "12")
    report(
        "Two threads over one", one / two, "1.8", f"the headline map at a million points: {two:.0f} s and {one:.0f} s"
    )


def headline_on_processes(folder: Path) -> None:
    processes(folder, "the headline map", CUBE.format(100, 100, 100, t_end=3000))


def waves_on_processes(folder: Path) -> None:
    processes(folder, "costlier points", WAVES)


def processes(folder: Path, name: str, text: str) -> None:
    path, seconds = folder / "s.toml", {}
    path.write_text(text)
    chunks = len(tiles.tiling(plan.read(path)))
    for count in (1, 2):
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
            ddesweep.sweep(plan.read(path).model, {"tau": {"start": 0, "stop": 3, "num": 999}}, client=client)
            began, busy = time.perf_counter(), time.process_time()
            ddesweep.run(path, folder / "s.nc", overwrite=True, client=client).close()
            seconds[count], busy = time.perf_counter() - began, time.process_time() - busy
    report(
        f"Two worker processes over one ({name})",
        seconds[1] / seconds[2],
        "1.8",
        f"{seconds[2]:.0f} s and {seconds[1]:.0f} s",
    )
    detail = f"a chunk: worker {1e3 * seconds[1] / chunks:.0f} ms; driver {1e3 * busy / chunks:.0f} ms"
    report("Workers that keep one driver busy", seconds[1] / busy, "none", detail)


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        command(Path(scratch), CUBE.format(10, 10, 10, t_end=3000))  # compiles
        for part in (growth, threads, headline_on_processes, waves_on_processes):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(Path(scratch))
