"""The manual's two recipes, as printed, with their jobs cancelled and requeued in mid-run. Run by `make test-slurm`."""

import subprocess
import sys

import pytest
import xarray as xr

import ddesweep
from helpers import PATIENCE, blocks, until

SWEEP = """
model = "sirs_immunity"
simulation = { t_end = 6000, early_stop = false }
[axes]
tau = { start = 1, stop = 30, num = 300 }
R0 = { start = 0.5, stop = 6, num = 200 }
"""


def recipe(word):
    (text,) = [text for _, text in blocks("docs/cluster.md") if word in text]
    return text


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "big.toml"
    path.write_text(SWEEP)
    return ddesweep.run(path)


@pytest.fixture
def folder(tmp_path, slurm):
    (tmp_path / "big.toml").write_text(SWEEP)
    yield tmp_path
    slurm.cancel_all()


def saved(folder):
    return set(folder.glob("big.nc.checkpoints/*.chunk"))


def get_further(folder, process=None):
    """Wait until more has been saved, while the sweep is still not done."""
    before = saved(folder)
    until(lambda: saved(folder) - before or (folder / "big.nc").exists(), process)
    assert not (folder / "big.nc").exists(), "the sweep is too short for this machine"


def assert_complete(folder, undisturbed):
    xr.testing.assert_identical(xr.load_dataset(folder / "big.nc"), undisturbed)
    assert not (folder / "big.nc.checkpoints").exists()


def test_one_node(undisturbed, slurm, folder):
    (folder / "job.sh").write_text(recipe("#SBATCH"))
    job = slurm("sbatch", "--parsable", "job.sh", cwd=folder)
    get_further(folder)
    slurm.requeue(job)
    until(lambda: slurm.jobs("PENDING") == [job])
    get_further(folder)
    for end in (slurm.cancel, slurm.kill):
        end(job)
        until(lambda: not slurm.jobs("RUNNING,COMPLETING"))
        assert "Resuming" in (folder / f"slurm-{job}.out").read_text()
        job = slurm("sbatch", "--parsable", "job.sh", cwd=folder)
        get_further(folder)
    until(lambda: job in slurm.jobs("COMPLETED,FAILED"))
    assert job in slurm.jobs("COMPLETED")
    assert_complete(folder, undisturbed)


def test_across_nodes(undisturbed, slurm, folder):
    (folder / "driver.py").write_text(recipe("SLURMCluster").replace('"ib0"', '"lo"'))
    with (
        (folder / "driver.log").open("w") as log,
        subprocess.Popen([sys.executable, "driver.py"], cwd=folder, env=slurm.environment, stderr=log) as driver,
    ):
        try:
            get_further(folder, driver)
            slurm.assert_on_loopback(driver.pid)
            slurm.cancel(slurm.jobs()[0])
            for disturb in (slurm.cancel, slurm.requeue, *[slurm.kill] * 4):
                get_further(folder, driver)
                doomed = slurm.jobs()
                disturb(*doomed)
                until(lambda doomed=doomed: not set(doomed) & set(slurm.jobs("RUNNING,COMPLETING")))
            assert driver.wait(2 * PATIENCE) == 0, (folder / "driver.log").read_text()
        finally:
            driver.kill()
    assert_complete(folder, undisturbed)
    until(lambda: not slurm.jobs("PENDING,RUNNING"))
