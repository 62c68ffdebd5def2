import subprocess
import sys

import pytest

import pdzoo
from pdzoo.inference.nuts.compiler import cache, native
from pdzoo.models import AR1, Binomial, Vasicek
from tests.reference import POOLED, TABLE_1, assert_within_monte_carlo_error, fitted

pytestmark = pytest.mark.stack


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """An empty cache, and a list that grows at each compilation (of an already compiled model)."""
    inputs = Binomial().inputs(TABLE_1)
    program, calls = cache.program_for(Binomial(), inputs, False), []
    monkeypatch.setattr(cache, "_compile", lambda *_: calls.append(1) or program)
    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setenv("PDZOO_CACHE", str(tmp_path / "cache"))
    return calls


def fit_afresh(model=None, data=TABLE_1):
    cache._loaded.clear()
    return pdzoo.fit(model or Binomial(), data, draws=500).rows


def test_one_compilation_serves_other_data_and_prior_values(compilations):
    fit_afresh()
    (row,) = fit_afresh(Binomial(pd="beta(3,1000)"), "zero-default")
    assert len(compilations) == 1
    assert row["mean"] == pytest.approx(3 / 2003, abs=4 * row["sd"] / 400**0.5)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:-1] + b"?"])
def test_a_damaged_file_costs_only_time(compilations, damage):
    expected = fit_afresh()
    (file,) = cache.folder().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert fit_afresh() == fit_afresh() == expected
    assert len(compilations) == 2


def test_a_stale_file_is_not_used(compilations, monkeypatch):
    fit_afresh()
    monkeypatch.setattr(cache, "_environment", lambda: "another version")
    fit_afresh()
    assert len(compilations) == 2


def test_an_unwritable_cache_costs_only_time(compilations):
    cache.folder().write_text("a file in the folder's place")
    assert fit_afresh() == fit_afresh()
    assert len(compilations) == 2


def test_structures_do_not_share_a_key():
    models = [AR1(), AR1(pd="uniform(0,1)"), AR1(pd="conservative"), AR1(tau="fixed(0.5)")]
    models += [AR1(pd="expert-low"), AR1(pd="expert-low(smooth=0.001)"), AR1(unit_innovation=True)]
    portfolio = TABLE_1.select(years=[2008])
    assert len({cache._key(model, model.inputs(portfolio)) for model in models}) == len(models)


def test_two_processes_share_the_cache_and_never_import_pymc():
    expected = fitted("moodys-ig", "beta(1,400)", "ar1").rows[0]["mean"]
    script = (
        "import sys, pdzoo; fit = pdzoo.fit(pdzoo.models.AR1('beta(1,400)'), 'moodys-ig');"
        "print(fit.rows[0]['mean'], 'pytensor' in sys.modules)"
    )
    runs = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in "ab"]
    for run in runs:
        assert run.communicate()[0].decode().split() == [repr(expected), "False"]


def test_falls_back_to_the_public_compiler(monkeypatch):
    monkeypatch.delattr(native, "for_nutpie")
    with pytest.warns(RuntimeWarning, match="nutpie's own compiler"):
        fit = pdzoo.fit(Vasicek("beta(1,400)"), TABLE_1)
    assert fit.diagnostics.ok
    for name, (mean, _) in POOLED["moodys-ig", "beta(1,400)", "vasicek"][0].items():
        assert_within_monte_carlo_error(fit.trace["posterior"][name], mean=mean)


def test_wrong_machine_code_is_refused(monkeypatch):
    from pdzoo.inference.nuts.compiler import scalars

    monkeypatch.setitem(scalars._FUNCTIONS, "Log1p", "expm1")
    model = Vasicek()
    with pytest.raises(ArithmeticError, match="differs from the PyMC model"):
        cache._compile(model, model.inputs(TABLE_1), announce=False)
