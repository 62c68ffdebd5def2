import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import pdzoo
from pdzoo.inference.trace import draws_of
from tests.reference import TABLE_1, row_of, scale, table_1

FORMAT_1 = Path(__file__).parents[1] / "released" / "0.1.0" / "format-1.nc"


@pytest.mark.parametrize("engine", [pytest.param("nuts", marks=pytest.mark.stack), "exact", "mle"])
def test_round_trip(engine, tmp_path):
    fit = table_1("vasicek", engine)
    fit.save(tmp_path / "fit.nc")
    loaded = pdzoo.load(tmp_path / "fit.nc")
    assert loaded.trace.identical(fit.trace)
    for name in set(vars(fit)) - {"trace", "make_trace"}:
        assert getattr(loaded, name) == getattr(fit, name), name
    loaded.save(tmp_path / "fit.nc")
    assert pdzoo.load(tmp_path / "fit.nc").rows == fit.rows


@pytest.mark.stack
def test_format_1_opens_whole():
    fit = pdzoo.load(FORMAT_1)
    assert fit.model == pdzoo.models.AR1(pd="expert-low(smooth=0.001)")
    assert fit.portfolio == TABLE_1.select(years=[2007, 2008, 2009])
    assert (fit.engine, fit.seed, fit.diagnostics.ok) == ("nuts", 7, True)
    assert len(fit.trace.children) == 8
    assert draws_of(fit.trace, "pd").mean() == pytest.approx(row_of(fit, "pd")["mean"])
    assert np.isfinite(pdzoo.compare([fit])["elpd_loo"][0])


def test_a_saved_fit_keeps_its_findings_and_warns_again(tmp_path):
    reversed_scale = scale([1000] * 3, [40, 10, 0])
    with pytest.warns(pdzoo.DiagnosticsWarning, match="order-reversed"):
        fit = pdzoo.fit("ordered", reversed_scale, engine="exact", draws=50)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(pdzoo.DiagnosticsWarning, match="order-reversed"):
        assert pdzoo.load(tmp_path / "fit.nc").findings == fit.findings
    assert [x.severity for x in fit.findings] == ["serious", "serious", "caution"]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_fit_that_was_saved_without_findings_gets_them(release):
    fit = pdzoo.load(FORMAT_1.parents[1] / release / "ordered.nc")
    assert "independent-defaults" in [finding.code for finding in fit.findings]


def test_bad_files(cli):
    whole = FORMAT_1.read_bytes()
    Path("cut.nc").write_bytes(whole[: len(whole) // 2])
    cli("compare", "cut.nc").refuses("cut.nc", "cut off", "repeat the fit")
    cli("compare", "absent.nc").refuses("absent.nc", "no such file")
    xarray.Dataset().to_netcdf("foreign.nc", engine="h5netcdf")
    cli("compare", "foreign.nc").refuses("not a pdzoo fit")
    xarray.Dataset(attrs={"pdzoo": json.dumps({"format": 99})}).to_netcdf(
        "new.nc", engine="h5netcdf"
    )
    cli("compare", "new.nc").refuses("99", "upgrade")
    place = whole.index(draws_of(pdzoo.load(FORMAT_1).trace, "pd")[:4].tobytes())
    Path("flipped.nc").write_bytes(whole[:place] + b"12345678" + whole[place + 8 :])
    cli("compare", "flipped.nc").refuses("damaged")


def test_a_crash_while_saving_leaves_the_old_file(tmp_path, monkeypatch):
    def crash(tree, path):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr("pdzoo.inference.result.write_netcdf", crash)
    with pytest.raises(pdzoo.InputError, match="No space left"):
        table_1("binomial", "exact").save(tmp_path / "fit.nc")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_any_changed_bit_of_the_record_is_refused(tmp_path):
    table_1("binomial", "exact").save(path := tmp_path / "fit.nc")
    whole = path.read_bytes()
    start, end = whole.index(b'{"format"'), whole.index(b'"versions"')
    for place in np.random.default_rng(0).integers(start, end, 12).tolist():
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(pdzoo.InputError, match=r"damaged|not a pdzoo fit"):
            pdzoo.load(path)
    digit = whole.index(b'"mean": 0.00') + 12
    path.write_bytes(whole[:digit] + bytes([whole[digit] ^ 1]) + whole[digit + 1 :])
    with pytest.raises(pdzoo.InputError, match="its record of the model"):
        pdzoo.load(path)
