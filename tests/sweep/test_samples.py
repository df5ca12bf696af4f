import numpy as np
import pytest
import xarray as xr

from ddesweep import InputError, run, sweep

RANGES = {"tau": {"low": 0, "high": 3}, "beta1": {"low": 1e-4, "high": 1e-2, "scale": "log"}}


def sampled(workers=1, **samples):
    return sweep("screening", samples=samples, simulation={"t_end": 50}, workers=workers)


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    result = sampled(num=100, seed=3, ranges=RANGES)
    assert result.behaviour.dims == result.tau.dims == ("sample",)
    for shares in (result.tau / 3, (np.log10(result.beta1) + 4) / 2):
        np.testing.assert_array_equal(np.sort((100 * shares).astype(int)), np.arange(100))


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_the_seed_alone_decides(method):
    one, two, other = (
        sampled(workers, method=method, num=64, seed=seed, ranges=RANGES) for workers, seed in ((1, 7), (2, 7), (1, 8))
    )
    xr.testing.assert_identical(one, two)
    assert not one.tau.equals(other.tau)
    assert one.sizes["sample"] == (64 if method == "lhs" else 64 * 4)


def test_a_sampled_point_is_the_grids_point():
    sample = sampled(num=5, ranges=RANGES | {"R0": [0.5, 5]}).isel(sample=2)
    grid = sweep(
        "screening", {name: [sample[name].item()] for name in ("tau", "beta1", "R0")}, simulation={"t_end": 50}
    )
    assert (sample.I1_final.item(), sample.Q0.item()) == (grid.I1_final.item(), grid.Q0.item())


def from_csv(tmp_path, content):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (tmp_path / "s.toml").write_text('model = "screening"\nsimulation = false\n[samples]\nfile = "p.csv"')
    return run(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "content",
    [
        "tau,beta1\n1.5,0.001\n2,2e-4\n",
        "\ufeffPosterior draws; chain 1;\r\n;;\r\n tau ; beta1 ;\r\n1,5;0,001;\r\n\r\n2;2E-04;\r\n;;\r\n",
        "tau\tbeta1\n1,5\t0,001\n2\t0,0002".encode("utf-16"),
        'sep=,\n"","tau","beta1"\n"1","1,5","0,001"\n# halfway\n"2",2,2e-4\n',
        "Ziehungen für tau\ntau;beta1\n1,5\u00a0;0,001\n2;0,0002\n".encode("cp1252"),
    ],
    ids=["clean", "spreadsheet", "tabs", "quoted", "windows"],
)
def test_points_as_spreadsheets_save_them(tmp_path, content):
    result = from_csv(tmp_path, content)
    assert (list(result.tau), list(result.beta1)) == ([1.5, 2], [0.001, 0.0002])


def test_other_columns_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="left out: chain, lp__"):
        assert list(from_csv(tmp_path, "chain,tau,lp__\nfirst,1.5,-3\n").tau) == [1.5]


def test_one_column_with_decimal_commas(tmp_path):
    assert list(from_csv(tmp_path, "tau\n1,5\n2\n").tau) == [1.5, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tau,beta1\n1,0.001\n\n2,n/a\n", "row 4, column beta1: 'n/a'"),
        ("tau,beta1\n1,\n", "row 2, column beta1: the cell is empty"),
        ("tau,beta1\n#DIV/0!,1\n2,1\n", "row 2, column tau"),
        ("tau,beta1\n1,nan\n", "row 2, column beta1"),
        ("tau,beat1\n1,2\n", "row 1: 'beat1'.*did you mean 'beta1'"),
        ("τ,beta1\n1,2\n", "did you mean 'tau'"),
        ("tau (days),beta1\n1,2\n", "did you mean 'tau'"),
        ("tau,tau\n1,2\n", "given twice"),
        ("tau,beta1\n1,5,0,001\n", "row 2: more cells"),
        ("tau;Q0\n1,5;1.200\n", "row 2, column Q0.*thousands"),
        ('tau,Q0\n1.5,"1,200"\n', "row 2, column Q0.*thousands"),
        ("tau,beta1\n", "no points"),
        ("", "empty"),
    ],
)
def test_bad_cells(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"p\.csv: .*{message}"):
        from_csv(tmp_path, content)


def test_a_result_reruns_without_its_file_of_points(tmp_path):
    first = from_csv(tmp_path, "tau,R0\n1.5,2\n2.5,0.5\n")
    run(tmp_path / "s.toml", tmp_path / "a.nc").close()
    (tmp_path / "p.csv").unlink()
    xr.testing.assert_identical(run(tmp_path / "a.nc"), first)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"method": "sobol", "num": 100, "ranges": RANGES}, "power of two.*128"),
        ({"num": 10, "ranges": {"tau": [2, 1]}}, r"samples\.ranges\.tau: low must be below"),
        ({"num": 10, "ranges": {"tau": [-1, 1]}}, r"samples\.tau.*not negative"),
        ({"num": 10}, "num and ranges"),
        ({"file": "a.csv", "num": 10}, "either file"),
    ],
)
def test_bad_designs(samples, message):
    with pytest.raises(InputError, match=message):
        sampled(**samples)
