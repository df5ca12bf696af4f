"""How chunks are dealt out as tasks. The workers are threads of this process, so that they can be watched."""

import pytest
import xarray as xr
from distributed import Client, LocalCluster

from ddesweep import sweep
from ddesweep._errors import RunError
from ddesweep._sweep import cluster, pool, tiles, worker

CHUNKS = 100


def line(**options):
    return sweep("screening", {"tau": {"start": 0, "stop": 3, "num": 2 * CHUNKS}}, simulation=False, **options)


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def offered(client, monkeypatch):
    """The number of chunks in each task."""
    monkeypatch.setattr(tiles, "SMALLEST", 2)
    monkeypatch.setattr(tiles, "USUAL", 2)
    monkeypatch.setattr(tiles, "CHUNKS_WANTED", CHUNKS)
    sizes, submit = [], client.submit

    def counting(task, job, *outlines, **options):
        sizes.append(len(outlines))
        return submit(task, job, *outlines, **options)

    monkeypatch.setattr(client, "submit", counting)
    return sizes


def test_quick_chunks_share_tasks_which_shrink_towards_the_end(client, offered, monkeypatch, tmp_path):
    monkeypatch.setattr(pool, "TASK_SECONDS", float("inf"))
    with line(client=client, output=tmp_path / "a.nc") as result:
        xr.testing.assert_identical(result, line())
    assert sum(offered) == CHUNKS
    assert offered == sorted(offered, reverse=True)
    assert (offered[0], offered[-1]) == (cluster.CHUNKS_PER_TASK, 1)


def test_chunks_that_a_task_had_no_time_for_are_offered_again(client, offered, monkeypatch):
    monkeypatch.setattr(pool, "TASK_SECONDS", 0)
    xr.testing.assert_identical(line(client=client), line())
    assert len(offered) == CHUNKS < sum(offered)
    assert max(offered[2 * cluster.TASKS_PER_THREAD :]) == 2  # once the first tasks have shown how few fit


def test_a_failing_task_is_reported_and_finished_chunks_are_kept(client, offered, monkeypatch, tmp_path):
    compute = worker.open_chunk

    def failing(job, chunk, cancel):
        if chunk.values["tau"][0] < 0.1:
            raise MemoryError("no room")
        return compute(job, chunk, cancel)

    monkeypatch.setattr(worker, "open_chunk", failing)
    with pytest.raises(RunError, match="the cluster failed: MemoryError: no room"):
        line(client=client, output=tmp_path / "a.nc")
    in_flight = 2 * cluster.TASKS_PER_THREAD * cluster.CHUNKS_PER_TASK
    assert len(list(tmp_path.glob("*/*.chunk"))) >= CHUNKS - in_flight - 4
