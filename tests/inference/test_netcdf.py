import numpy as np
import pytest
import xarray

import pdzoo
from pdzoo.inference import netcdf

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
