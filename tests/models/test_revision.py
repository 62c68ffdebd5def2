"""What revision 2 of ttc changed: thin ends, and macro series. All data are simulated."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame
from scipy import stats
from scipy.special import logit

import pdzoo
from benchmarks.accuracy.books import portfolio_of
from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.dependence import dependence_of
from pdzoo.findings import findings_of
from pdzoo.inference.routes import route_for
from pdzoo.inference.trace import draws_of
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models import ThroughTheCycle
from pdzoo.models.parts.learnt_curve import scale_of
from tests.reference import history, pds, scale

pytestmark = pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")

_GROWTH = 2.5 + 2 * simulate_factor(np.array(0.3), 40, np.random.default_rng(2))
_GROWTH[-10:] = [2.7, 1.6, 2.3, 2.1, 2.5, 2.9, 1.8, 2.4, 3.0, 2.0]
MACRO = DataFrame({"year": range(1980, 2020), "gdp": _GROWTH})
SCENARIOS = DataFrame({"scenario": ["boom", "base", "severe"], "gdp": [4.5, 2.3, -2.5]})


def calm_decade(defaults=2):
    counts = np.zeros((10, 4), int)
    counts[[1, 5][:defaults], [2, 3][:defaults]] = 1
    return portfolio_of(np.tile([25, 75, 65, 35], (10, 1)), counts, first_year=2010)


def codes(findings):
    return {x.code: x for x in findings}


@given(st.lists(st.integers(0, 3000), min_size=2, max_size=8).filter(any))
def test_only_a_thin_end_changes_the_distances(held):
    book = scale(held, [0] * len(held))
    before, after = (scale_of(book, even_ends).distance for even_ends in (False, True))
    better = np.cumsum(held)[:-1]
    firm = (better >= 100) & (sum(held) - better >= 100)
    assert (after[firm] == before[firm]).all() and (after > 0).all()


@pytest.mark.parametrize("held", [[0, 300, 800, 800, 300, 0], [1, 300, 800, 800, 300, 2]])
@pytest.mark.parametrize("model", ["ttc", "ordered", "ordered-ar1"])
def test_a_thin_end_is_said_to_be_extrapolated(held, model):
    book = scale(held, [0, 0, 0, 1, 3, 0])
    found = route_for(pdzoo.models.table.as_model(model), book).cautions()
    assert codes(x for x in found if not isinstance(x, str))["grade-extrapolated"].grades == (
        "1",
        "6",
    )
    assert "grade-extrapolated" in codes(findings_of(pdzoo.calibrate(book, "qmm")))
    distance = scale_of(book).distance
    assert distance[1:-1].min() < distance[[0, -1]].min() < distance.max() * 1.001
    assert distance[[0, -1]].max() < 1.1 * distance[1:-1].max()


@pytest.mark.slow
@pytest.mark.parametrize("defaults", [0, 4])
def test_one_obligor_year_in_the_worst_grade_takes_a_step_like_the_others(defaults):
    pools, counts = np.tile([30, 80, 80, 30, 0], (10, 1)), np.zeros((10, 5), int)
    pools[4, 4], counts[:defaults, 3] = 1, 1
    fits = [
        pdzoo.fit(ThroughTheCycle(revision=x), portfolio_of(pools, counts), progress=False)
        for x in (1, 2)
    ]
    before, after = (np.diff(logit(pds(fit, "q50"))) for fit in fits)
    assert after[1] < after[3] < 1.1 * after[2] and before[3] > 1.3 * before[2]
    assert ["old-revision" in codes(fit.findings) for fit in fits] == [True, False]


def test_the_series_are_standardised_over_every_year_that_has_them():
    table = MACRO.assign(oil=[None] * 5 + [0.0] + list(np.linspace(20, 30, 34) + _GROWTH[6:] ** 2))
    for formula, revision, rows in (("gdp", 2, 0), ("gdp + log(oil)", 2, 6), ("gdp", 1, 30)):
        model = ThroughTheCycle(macro=table, formula=formula, revision=revision)
        used = _GROWTH[rows:]
        expected = (_GROWTH[-10:] - used.mean()) / used.std()
        assert route_for(model, calm_decade()).cycle.series[:, 0] == pytest.approx(expected)


def test_a_series_that_trends_gets_a_caution():
    for table, trends in ((MACRO, False), (MACRO.assign(gdp=_GROWTH.cumsum()), True)):
        found = route_for(ThroughTheCycle(macro=table), calm_decade()).cautions()
        assert ("macro-trend" in codes(x for x in found if not isinstance(x, str))) == trends


@pytest.mark.parametrize(
    ("cell", "severities"), [(-4, []), (41.7, ["caution"]), (-999, ["serious"])]
)
def test_a_year_that_would_flatten_the_scenarios_is_named(cell, severities):
    table = MACRO.assign(gdp=MACRO["gdp"].where(MACRO["year"] != 1985, cell))
    found = route_for(ThroughTheCycle(macro=table), calm_decade()).cautions()
    found = [x for x in found if not isinstance(x, str) and x.code == "macro-outlier"]
    assert [x.severity for x in found if "in 1985 " in x.text] == severities


@pytest.mark.slow
def test_an_earlier_era_that_moves_the_long_run_is_told():
    for boost, is_told in ((0, False), (5, True)):
        table = MACRO.assign(gdp=_GROWTH + boost * (MACRO["year"] < 2000))
        fit = pdzoo.fit(ThroughTheCycle(macro=table, signs="gdp:+"), calm_decade(), progress=False)
        found = codes(fit.findings).get("macro-years-unusual")
        assert (found is not None and "lowers" in found.text) == is_told


def test_the_priors_on_signed_and_unsigned_weights():
    table = MACRO.assign(Jobless=np.random.default_rng(1).normal(size=40))
    route = route_for(ThroughTheCycle(macro=table, signs={"jobless": "-"}), calm_decade())
    free, signed = route.prior_draws(4000, np.random.default_rng(1))["macro_weight"].T * 2**0.5

    def mixture(x):
        return (stats.norm.cdf(x, scale=0.1) + stats.norm.cdf(x, scale=0.6)) / 2

    assert stats.kstest(free, mixture).pvalue > 0.001
    assert stats.kstest(-signed, stats.halfnorm.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"signs": "gdp:+"}, "signs would go unused"),
        ({"macro": MACRO, "signs": "gdp"}, "write it like"),
        ({"macro": MACRO, "signs": "gdp:up"}, "write it like"),
        ({"macro": MACRO, "signs": "gdp:+,GDP:-"}, "twice"),
        ({"macro": MACRO, "signs": "oil:-"}, "'oil'; choose from: gdp"),
        ({"level_spread": 1.0}, "level_spread would go unused"),
        ({"level_spread": 1.0, "reference": "moodys-ig"}, "no grade is matched"),
        ({"revision": 3}, "revision"),
    ],
)
def test_refused_options(settings, words):
    with pytest.raises(pdzoo.InputError, match=words):
        pdzoo.fit(ThroughTheCycle(**settings), calm_decade())


@pytest.mark.slow
@pytest.mark.parametrize("defaults", [0, 2])
def test_scenarios_on_a_calm_decade(defaults):
    def stressed(**settings):
        fit = pdzoo.fit(ThroughTheCycle(**settings), calm_decade(defaults), progress=False)
        table = pdzoo.forecast(fit, scenarios=SCENARIOS)
        return table[table["grade"] == "1"]["mean"].to_numpy(), codes(findings_of(table))

    (boom, base, severe), found = stressed(macro=MACRO)
    assert max(boom, severe) < 3 * base and "signs=gdp:+" in found["scenario-effect-unknown"].advice
    assert "scenario-undetermined" not in found
    (boom, base, severe), found = stressed(macro=MACRO, signs="gdp:+")
    assert boom < base < severe / 2 and severe < 15 * base
    assert found.keys().isdisjoint({"scenario-effect-unknown", "scenario-undetermined"})
    finding = stressed(macro=MACRO[-10:])[1]["scenario-undetermined"]
    assert finding.severity == "serious" and "severe" in finding.text and "base" not in finding.text


@pytest.mark.slow
def test_a_strong_series_against_a_wrong_sign_the_margin_and_the_horizon(tmp_path):
    rng = np.random.default_rng(4)
    rates = stats.norm.cdf([-2.9, -2.2] - 0.15 * (_GROWTH[:, None] - 2.5))
    pools = np.full(rates.shape, 3000)
    book = portfolio_of(pools, rng.binomial(pools, rates), first_year=1980)
    wrong, right = (
        pdzoo.fit(ThroughTheCycle(macro=MACRO, signs=f"gdp:{sign}"), book, progress=False)
        for sign in "-+"
    )
    assert ["sign-contradicted" in codes(x.findings) for x in (wrong, right)] == [True, False]
    right.save(tmp_path / "fit.nc")
    assert pdzoo.load(tmp_path / "fit.nc").model == right.model

    # The effect on the probit that made the counts, within three posterior sds.
    rho, coefficient = (draws_of(right.trace, name).ravel() for name in ("rho", "macro_coef"))
    effect = coefficient * np.sqrt(rho / (1 - rho))
    assert abs(effect.mean() - 0.15) < 3 * effect.std()

    # The series is the whole factor, so its share passes the four fifths that the prior reaches.
    share, tau = (draws_of(right.trace, name) for name in ("macro_share", "tau"))
    persistence = route_for(right.model, book).cycle.long_run.persistence[0]
    assert share.mean() > 0.8
    assert dependence_of(basis_of(right)).tau == pytest.approx(
        (share * persistence + (1 - share) * tau).mean()
    )

    short, long = (pdzoo.forecast(right, years, scenarios=SCENARIOS[:1]) for years in (2, 5))
    assert long[: len(short)].equals(short)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "revision"), [("format = 3", 1), ("format = 4", 2), ("", 2)])
def test_a_config_from_before_revisions_gets_the_first(tmp_path, line, revision):
    history(400, [0, 1, 0]).to_frame().to_csv(tmp_path / "book.csv", index=False)
    (tmp_path / "old.toml").write_text(f'{line}\ndata = "book.csv"\nmodels = ["ttc"]')
    settings = {"config": tmp_path / "old.toml", "engine": "exact", "draws": 50, "progress": False}
    assert pdzoo.report(out=tmp_path / "out", **settings).fits["ttc"].model.revision == revision
    written = tomllib.loads((tmp_path / "out" / "analysis.toml").read_text())
    assert written["defaults"]["ttc"]["revision"] == revision
