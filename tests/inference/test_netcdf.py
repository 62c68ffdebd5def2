import h5py
import numpy as np
import pytest
import xarray

import pdzoo
from benchmarks.measure import simulated
from pdzoo.inference import netcdf
from pdzoo.inference.trace import _to_six_digits

pytestmark = pytest.mark.stack


def reopened(path):
    with xarray.open_datatree(path, engine="h5netcdf") as opened:
        return opened.load()


@pytest.fixture
def trace():
    portfolio = pdzoo.Portfolio([1, 1, 3, 3], [90] * 4, [0, 1, 0, 3], ["Ä/1 €", "2"] * 2)
    tree = pdzoo.fit("ordered", portfolio, engine="exact", draws=20).trace.copy()
    odd = {"sound": ("year", [True, False]), "elpd": ("year", [np.nan, -np.inf])}
    tree["refit_loo"] = xarray.Dataset(odd, {"year": [1, 3]})
    tree.attrs = {"pdzoo": "€" * 100_000}
    return tree


def test_it_opens_as_the_file_that_xarray_writes(trace, tmp_path, monkeypatch):
    trace.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    monkeypatch.delattr(xarray.DataTree, "to_netcdf")
    netcdf.write_netcdf(trace, tmp_path / "ours.nc")
    ours, theirs = reopened(tmp_path / "ours.nc"), reopened(tmp_path / "theirs.nc")
    xarray.testing.assert_identical(ours, theirs)
    for name, node in theirs.children.items():
        assert list(ours[name].data_vars) == list(node.data_vars)
        assert all(ours[name][key].dtype == x.dtype for key, x in node.variables.items())


@pytest.mark.parametrize(
    "unusual",
    [
        xarray.Dataset({"x": ("day", [1.0])}, {"day": np.array(["2020-01-01"], "M8[ns]")}),
        xarray.Dataset({"x": ("unlabelled", [1.0])}),
        xarray.Dataset({"x": ("year", [1.0], {"unit": "%"})}, {"year": [1]}),
    ],
)
def test_an_unusual_group_is_kept_whole(trace, tmp_path, unusual):
    trace["mine"] = unusual
    netcdf.write_netcdf(trace, tmp_path / "fit.nc")
    xarray.testing.assert_identical(reopened(tmp_path / "fit.nc"), trace)


@pytest.mark.parametrize("dtype", ["i1", "u2", "i8", "f4", "f8", ">f8", bool])
@pytest.mark.parametrize("shape", [(1,), (2, 3, 4), (2, 3, 4, 5), (2, 3, 1, 5, 2)])
def test_any_array_of_numbers_is_kept_whole(tmp_path, dtype, shape):
    values = np.random.default_rng(1).uniform(0, 120, shape[::-1]).astype(dtype).T
    coords = {f"axis{axis}": range(size) for axis, size in enumerate(shape)}
    group = xarray.Dataset({"x": (list(coords), values)}, coords)
    tree = xarray.DataTree.from_dict({"mine": group})
    netcdf.write_netcdf(tree, tmp_path / "fit.nc")
    xarray.testing.assert_identical(reopened(tmp_path / "fit.nc"), tree)


@pytest.mark.parametrize("variable", ["posterior/default_rate", "posterior_predictive/defaults"])
def test_one_wrong_bit_in_the_draws_is_found(tmp_path, variable):
    path = tmp_path / "fit.nc"
    pdzoo.fit("ordered", "sp-2016-2017", engine="exact", draws=50).save(path)
    with h5py.File(path) as file:
        chunk = file[variable].id.get_chunk_info(6)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(pdzoo.InputError, match="damaged"):
        pdzoo.load(path)


def test_rounding_keeps_the_odds_of_every_rate():
    tails = np.geomspace(1e-16, 0.5, 10_000)
    rates = np.r_[5e-324, 1e-310, 1e-100, tails, 1 - tails]
    rounded = _to_six_digits(rates)
    np.testing.assert_allclose(rounded, rates, rtol=5e-7)
    np.testing.assert_allclose(rounded / (1 - rounded), rates / (1 - rates), rtol=5e-6)
    assert _to_six_digits(np.array([0.0, 1.0])).tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("obligors", [700, 7000])
def test_a_report_of_7_grades_by_24_years_takes_at_most_25_mb(cli, tmp_path, obligors):
    portfolio = simulated(24, obligors, 1, pd=np.geomspace(1e-4, 0.3, 7))
    portfolio.to_frame().to_csv("book.csv", index=False)
    assert cli("report", "book.csv", "--out", "report").code == 0
    assert sum(file.stat().st_size for file in (tmp_path / "report").iterdir()) <= 25e6
    trace = pdzoo.load("report/ttc.nc").trace
    assert trace["posterior_predictive"]["defaults"].dtype == np.int64
