import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats

import pdzoo
from pdzoo.inference.trace import draws_of
from tests.reference import TABLE_1, fitted, row_of

MODELS = ("binomial", "vasicek", "ar1")
FORMAT_1 = Path(__file__).parents[1] / "released" / "0.1.0" / "format-1.nc"


def table_1(model, engine="nuts"):
    return fitted("moodys-ig", "beta(1,400)", model, engine)


@pytest.mark.stack
def test_compare_saved_fits_as_arviz_does(cli):
    import arviz

    for model in MODELS:
        table_1(model).save(f"{model}.nc")
    outcome = cli("compare", *(f"{model}.nc" for model in MODELS), "--json")
    rows = {row["model"]: row for row in outcome.rows}
    assert list(rows) == ["ar1", "vasicek", "binomial"]
    assert "binomial is clearly worse" in outcome.json["verdict"]
    assert "vasicek is too small to matter" in outcome.json["verdict"]
    assert rows["binomial"]["refits"] > 0 and rows["ar1"]["max_pareto_k"] < 0.7

    traces = {model: arviz.from_netcdf(f"{model}.nc") for model in MODELS}
    theirs = arviz.compare(traces)
    assert list(theirs.index) == list(rows)
    assert theirs["weight"].tolist() == pytest.approx(
        [r["weight"] for r in rows.values()], abs=0.05
    )
    loo = arviz.loo(traces["ar1"])
    # The two differ only in the relative efficiency that sets the length of the Pareto tail.
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
    assert elpd == pytest.approx(rows["ar1"]["elpd_loo"], abs=0.01)


def test_binomial_loo_and_waic_in_closed_form():
    fit = table_1("binomial", "exact")
    n, k = np.array(TABLE_1.obligors), np.array(TABLE_1.defaults)
    loo = stats.betabinom.logpmf(k, n, 1 + k.sum() - k, 400 + (n - k).sum() - (n - k))
    assert fit.trace["exact_loo"]["elpd"].values == pytest.approx(loo, abs=1e-3)
    terms = stats.binom.logpmf(k, n, draws_of(fit.trace, "pd")[:, None])
    waic = np.log(np.exp(terms).mean(0)).sum() - terms.var(0, ddof=1).sum()
    assert pdzoo.compare([fit])["elpd_waic"][0] == pytest.approx(waic)


def test_bayes_factors_and_the_word_on_no_defaults():
    table = pdzoo.compare(fitted("zero-default", "beta(1,1)", model, "exact") for model in MODELS)
    factors = table.set_index("model")["bayes_factor"]
    assert factors["binomial"] == pytest.approx(np.exp(-6.90875 + 6.03195), rel=2e-3)
    assert "barely separate" in table.attrs["verdict"]


def test_no_bayes_factor_without_a_rival():
    fits = [table_1("binomial", "exact"), replace(table_1("vasicek", "exact"), log_evidence=None)]
    table = pdzoo.compare(fits)
    assert table["log_evidence"].count() == 1 and table["bayes_factor"].isna().all()


def test_fits_of_different_data_are_refused(cli):
    table_1("binomial", "exact").save("a.nc")
    fitted("zero-default", "beta(1,1)", "binomial", "exact").save("b.nc")
    cli("compare", "a.nc", "b.nc").refuses("different data", "55 defaults")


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
    def crash(self, path, **_):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(xarray.DataTree, "to_netcdf", crash)
    with pytest.raises(pdzoo.InputError, match="No space left"):
        table_1("binomial", "exact").save(tmp_path / "fit.nc")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
