import os
import stat
import subprocess
import sys
from dataclasses import dataclass

import pytest
from scipy import stats

import pdzoo
from pdzoo.files import on_windows
from pdzoo.inference.nuts.compiler import cache, native, sources
from pdzoo.inference.routes import fast_route, route_for
from pdzoo.models import AR1, Binomial, ClosestPortfolio, OrderedAR1, Vasicek
from pdzoo.priors import Beta
from tests.reference import POOLED, TABLE_1, assert_within_monte_carlo_error, fitted

pytestmark = pytest.mark.stack
posix_rights = pytest.mark.skipif(on_windows(), reason="Windows has no POSIX owners and modes")


def blueprint(model, data=TABLE_1):
    return route_for(model, data).blueprint()


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """An empty cache, and a list that grows at each compilation (of an already compiled model)."""
    program, calls = cache.program_for(blueprint(Binomial()), False), []
    monkeypatch.setattr(cache, "_compile", lambda _, notice: calls.append(notice) or program)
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


@posix_rights
def test_a_loose_umask_leaves_the_files_private(compilations):
    before = os.umask(0)
    try:
        fit_afresh()
    finally:
        os.umask(before)
    (file,) = cache.folder().iterdir()
    assert [stat.S_IMODE(x.stat().st_mode) for x in (file.parent, file)] == [0o700, 0o600]


@posix_rights
@pytest.mark.parametrize("mode", [0o620, 0o602])
def test_a_file_that_others_can_write_is_replaced(compilations, mode):
    fit_afresh()
    (file,) = cache.folder().iterdir()
    file.chmod(mode)
    assert fit_afresh() == fit_afresh()
    assert len(compilations) == 2 and stat.S_IMODE(file.stat().st_mode) == 0o600


@posix_rights
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_nothing_is_loaded_from_a_folder_that_others_can_write(compilations, mode):
    fit_afresh()
    cache.folder().chmod(mode)
    fit_afresh()
    assert len(compilations) == 2
    assert f"cannot be kept in {cache.folder()}: others can write to it" in compilations[1]


@posix_rights
def test_nothing_is_loaded_that_another_user_owns(compilations, monkeypatch):
    fit_afresh()
    (file,) = cache.folder().iterdir()
    monkeypatch.setattr(os, "getuid", lambda: file.stat().st_uid + 1)
    assert cache._read(file) is None and cache._fault_of(file.parent)


def test_the_cache_is_bounded_and_may_be_deleted(compilations):
    fit_afresh()
    assert f"kept in {cache.folder()}" in compilations[0]
    (file,) = cache.folder().iterdir()
    file.unlink()
    file.parent.rmdir()
    fit_afresh()
    file.unlink()
    for age, name in enumerate([*(f"{n}.pdzoo-model" for n in range(120)), "notes.txt"]):
        file.with_name(name).touch()
        os.utime(file.with_name(name), (1000 - age, 1000 - age))
    if file.with_name("0.pdzoo-model").stat().st_atime != 1000:
        pytest.skip("this system, like Wine, does not set access times")
    fit_afresh()
    kept = {file.name, "notes.txt", *(f"{n}.pdzoo-model" for n in range(99))}
    assert {path.name for path in file.parent.iterdir()} == kept


def test_structures_do_not_share_a_key():
    models = [AR1(), AR1(pd="uniform(0,1)"), AR1(pd="conservative"), AR1(tau="fixed(0.5)")]
    models += [AR1(pd="expert-low"), AR1(pd="expert-low(smooth=0.001)"), AR1(unit_innovation=True)]
    portfolio = TABLE_1.select(years=[2008])
    assert len({cache._key(blueprint(model, portfolio)) for model in models}) == len(models)


@pytest.mark.slow
def test_two_processes_share_the_cache_and_never_import_pymc():
    expected = fitted("moodys-ig", "beta(1,400)", "ar1").rows[0]["mean"]
    script = (
        "import sys, pdzoo; fit = pdzoo.fit(pdzoo.models.AR1('beta(1,400)'), 'moodys-ig');"
        "print(fit.rows[0]['mean'], 'pytensor' in sys.modules)"
    )
    runs = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in "ab"]
    for run in runs:
        assert run.communicate()[0].decode().split() == [repr(expected), "False"]


@pytest.mark.slow
def test_falls_back_to_the_public_compiler(monkeypatch):
    monkeypatch.delattr(native, "for_nutpie")
    with pytest.warns(RuntimeWarning, match="nutpie's own compiler"):
        fit = pdzoo.fit(Vasicek("beta(1,400)"), TABLE_1)
    assert fit.diagnostics.ok
    for name, (mean, _) in POOLED["moodys-ig", "beta(1,400)", "vasicek"][0].items():
        assert_within_monte_carlo_error(fit.trace["posterior"][name], mean=mean)


@pytest.mark.slow
def test_wrong_machine_code_is_refused(monkeypatch):
    from pdzoo.inference.nuts.compiler import scalars

    monkeypatch.setitem(scalars._FUNCTIONS, "Log1p", "expm1")
    with pytest.raises(ArithmeticError, match="differs from the PyMC model"):
        cache._compile(blueprint(Vasicek()), notice="")


@dataclass(frozen=True)
class Shifted(Binomial):
    """Its graph depends on an option that is no bool: as if so many more had defaulted."""

    extra: int = 0

    def define(self, data):
        import pymc as pm

        super().define(data)
        pm.Potential("more", self.extra * pm.math.log(pm.modelcontext(None)["pd"]))


@pytest.mark.slow
def test_each_instance_of_a_subclass_samples_its_own_graph():
    survivors = sum(TABLE_1.obligors) - 55
    for extra in (1, 100):
        pd = pdzoo.fit(Shifted("beta(1,1)", extra), TABLE_1).trace["posterior"]["pd"]
        assert_within_monte_carlo_error(pd, mean=stats.beta(56 + extra, 1 + survivors).mean())


def test_only_our_own_code_is_compiled_and_kept(monkeypatch):
    class Renamed(Binomial):
        name = "binomial"

    class OwnPrior(Beta):
        pass

    assert fast_route(Binomial(), TABLE_1)
    assert not fast_route(Renamed(), TABLE_1)
    assert not fast_route(Binomial(OwnPrior(1, 1)), TABLE_1)
    monkeypatch.setattr(Binomial, "define", lambda self, data: None)
    assert not fast_route(Binomial(), TABLE_1)


def test_an_option_is_either_in_the_key_or_a_number_read_at_run_time():
    gentle, steep = (blueprint(OrderedAR1(slope=slope), "sp-2016-2017") for slope in (0.3, 0.9))
    assert cache._key(gentle) == cache._key(steep)
    assert (gentle.numbers["data.curve.slope"], steep.numbers["data.curve.slope"]) == (0.3, 0.9)
    forms = [blueprint(ClosestPortfolio(TABLE_1, form=form)) for form in ("ml", "moments")]
    assert cache._key(forms[0]) != cache._key(forms[1])


def test_a_graph_cannot_read_what_the_key_leaves_out(monkeypatch):
    plan = blueprint(ClosestPortfolio(TABLE_1))
    monkeypatch.setattr(ClosestPortfolio, "define", lambda self, data: self.reference.defaults)
    with pytest.raises(AttributeError, match="defaults"):
        plan.graph(symbolic=True)


def test_nothing_is_cached_once_the_source_has_changed(compilations, monkeypatch):
    monkeypatch.setattr(sources, "_IMPORTED_AT", 0)
    for _ in range(2):
        pdzoo.fit(Binomial(), TABLE_1, draws=500)
    assert len(compilations) == 2 and not cache.folder().exists()


@pytest.mark.slow
def test_a_patched_helper_is_obeyed_and_never_kept(monkeypatch, tmp_path):
    from pdzoo import distributions

    model, true_one = Vasicek("beta(1,1)", "fixed(0)"), distributions.conditional_pd
    pdzoo.fit(model, TABLE_1, draws=500)
    assert sources.are_what_is_running()
    monkeypatch.setenv("PDZOO_CACHE", str(tmp_path))
    monkeypatch.setattr(distributions, "conditional_pd", lambda *given: true_one(*given) / 2)
    pd = pdzoo.fit(model, TABLE_1).trace["posterior"]["pd"]
    assert_within_monte_carlo_error(pd, mean=2 * 56 / (2 + sum(TABLE_1.obligors)))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_switch(compilations, monkeypatch):
    monkeypatch.setenv("PDZOO_COMPILER", "off")
    pd = pdzoo.fit(Binomial("beta(1,400)"), TABLE_1).trace["posterior"]["pd"]
    assert not compilations and not cache.folder().exists()
    assert_within_monte_carlo_error(pd, mean=56 / (401 + sum(TABLE_1.obligors)))
    monkeypatch.setenv("PDZOO_COMPILER", "of")
    with pytest.raises(pdzoo.InputError, match="PDZOO_COMPILER: 'of'"):
        pdzoo.fit(Binomial(), TABLE_1)
