from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pdzoo
from pdzoo.analyses.capital import risk_weight
from pdzoo.models import AR1, Binomial, Ordered, Vasicek
from pdzoo.models.own import OwnModel
from tests.reference import AWKWARD_SCALES, fitted, history, pds, row_of, scale


def test_annex_5_risk_weights():
    found = 100 * risk_weight(np.array([0.0003, 0.0005, 0.001, 0.01]))
    assert found.round(2).tolist() == [14.44, 19.65, 29.65, 92.32]


@pytest.mark.parametrize(
    ("asset_class", "weight", "floor", "words"),
    [
        (None, 29.65, 0.0005, "No asset class"),
        ("corporate", 26.36, 0.0005, "LGD of 40% is the class's (CRR Art. 161"),
        ("financial", 29.65, 0.0005, "floor of 0.05% is the class's (CRR Art. 160)"),
        ("large-financial", 40.07, 0.0005, "multiplied by 1.25 (CRR Art. 153(2))"),
        ("sovereign", 29.65, 0, "maturity adjustment is held"),
    ],
)
def test_asset_classes(asset_class, weight, floor, words):
    fit = exactly(Binomial(), history([10**6], 2))
    table = pdzoo.capital(fit, asset_class=asset_class)
    assert table["floored_pd"][0] == max(floor, table["final_pd"][0])
    assert table.attrs["asset_class"] == asset_class and words in " ".join(table.attrs["notes"])
    # The floor lifts every draw to a PD of 0.1%, so the interval closes on the same weight.
    row = pdzoo.capital(fit, asset_class=asset_class, floor=0.001).iloc[0]
    for name in ("risk_weight", "risk_weight_q05", "risk_weight_q95"):
        assert round(100 * row[name], 2) == weight


def test_flags_override_the_class_even_with_zero(cli):
    exactly(Binomial(), history([10**6], 2)).save("fit.nc")
    flags = "--asset-class", "corporate", "--lgd", "45%", "--floor", 0, "--json"
    outcome = cli("capital", "fit.nc", *flags)
    assert outcome.rows[0]["risk_weight"] == pytest.approx(risk_weight(outcome.rows[0]["final_pd"]))
    assert "LGD of 45% was given, and overrides the class's 40%" in outcome.err
    cli("capital", "fit.nc", "--asset-class", "bank").refuses("'bank'", "large-financial")


@given(st.floats(1, 5))
def test_the_weight_rises_from_zero_through_the_pole(maturity):
    weights = risk_weight(np.append(0, np.geomspace(1e-12, 0.1, 3000)), maturity=maturity)
    assert weights[0] == 0 and (np.diff(weights) > 0).all()


def test_margins_order_and_floor(cli):
    pdzoo.fit(Ordered(), "sp-2016-2017", engine="exact").save("fit.nc")
    flags = "--moc-a", "0,1%,0,0,0,0,0,0", "--moc-b", "1bp", "--floor", "0.2%", "--json"
    rows = cli("capital", "fit.nc", *flags).rows
    parts = ("best_estimate", "moc_a", "moc_b", "moc_c", "order_raise")
    for row in rows:
        assert row["final_pd"] == pytest.approx(sum(row[part] for part in parts))
        assert row["moc_c"] > 0 and row["moc_b"] == 0.0001
        assert row["risk_weight"] == pytest.approx(risk_weight(row["floored_pd"]))
    assert rows[0]["final_pd"] < rows[0]["floored_pd"] == 0.002
    assert rows[1]["final_pd"] == rows[2]["final_pd"] == rows[3]["final_pd"] < rows[4]["final_pd"]
    cli("capital", "fit.nc", "--moc-a", "1bp,2bp").refuses("2 values for 8 grades")
    cli("capital", "fit.nc", "--lgd", 45).refuses("lgd", "45")
    cli("capital", "fit.nc", "--quantile", 0.51).refuses("margin C", "--quantile")


def test_margin_c_and_the_interval_in_closed_form():
    row = pdzoo.capital(fitted("moodys-ig", "beta(1,400)", "binomial", "exact")).iloc[0]
    posterior, error = stats.beta(56, 39930), 4 * (0.09 / 6000) ** 0.5
    assert posterior.cdf(row.final_pd) == pytest.approx(0.9, abs=1e-4)
    low, high = risk_weight(posterior.ppf([0.95 - error, 0.95 + error]))
    assert low < row.risk_weight_q95 < high


def exactly(model, portfolio):
    return pdzoo.fit(model, portfolio, engine="exact", draws=200)


def from_average(fit, **options):
    table = pdzoo.capital(fit, best_estimate="average", **options)
    return table, " ".join(table.attrs["notes"])


def test_the_average_and_its_margin_in_closed_form():
    fit = exactly(Vasicek(rho="fixed(0)"), history(200, [1, 0, 4, 0, 2]))
    table, notes = from_average(fit, quantile=0.8)
    assert table["best_estimate"][0] == pytest.approx(0.007)
    # The accuracy that the manual gives for Clopper and Pearson's limit.
    assert table["final_pd"][0] == pytest.approx(stats.beta.ppf(0.8, 8, 993), rel=0.003)
    assert "rho 0 (fixed in the fit)" in notes and "no dependence over time" in notes


@pytest.mark.parametrize("model", ["binomial", "vasicek", "ar1"])
def test_the_margin_takes_the_correlations_that_the_fit_has(model):
    fit = fitted("moodys-ig", "beta(1,400)", model, "exact")
    table, notes = from_average(fit)
    used = {name: table.attrs[name] for name in ("rho", "tau")}
    for name, default in (("rho", 0.12), ("tau", 0.3)):
        if name in fit.model.priors:
            row = row_of(fit, name)
            assert used[name] == pytest.approx(row["mean"], abs=4 * row["sd"] / 6000**0.5)
        else:
            assert f"{name} {default} (Benjamin" in notes and used[name] == default
    interval = pdzoo.calibrate("moodys-ig", "average", confidence=0.8, **used)
    if model == "binomial":
        assert table["final_pd"][0] == pytest.approx(interval["upper"][0])
    else:  # doubt about the correlations widens it
        assert table["final_pd"][0] > interval["upper"][0]
    assert "takes defaults as independent" not in notes


def test_unit_innovations_mean_a_higher_correlation():
    model = AR1(rho="fixed(0.2)", tau="fixed(0.6)", unit_innovation=True)
    table, _ = from_average(exactly(model, "moodys-ig"))
    assert table.attrs["rho"] == pytest.approx(0.3125 / (0.3125 + 0.8))  # 0.2 / (1 - 0.6^2)


def test_a_users_tau_that_is_no_correlation_is_not_used():
    fit = exactly(AR1(rho="fixed(0.2)"), "moodys-ig")
    trace = fit.trace.copy()
    trace["posterior"]["tau"] = 10 * trace["posterior"]["tau"]
    table, notes = from_average(
        replace(fit, model=OwnModel("mine"), engine="nuts", make_trace=lambda: trace)
    )
    assert (table.attrs["rho"], table.attrs["tau"]) == pytest.approx((0.2, 0.3))
    assert "only by name" in notes


def test_grades_without_defaults():
    fit = exactly(Ordered(), scale([5, 20, 4000, 0, 300, 10], [0, 0, 3, 0, 9, 0]))
    table, notes = from_average(fit)
    mean = pds(fit)
    assert mean[0] < 3 / 4000 < mean[1]
    assert table["best_estimate"].tolist() == [mean[0], 3 / 4000, 3 / 4000, mean[3], 0.03, mean[5]]
    assert table["best_estimate_source"].tolist() == [
        "posterior mean",
        "average of 3",
        "average",
        "posterior mean",
        "average",
        "posterior mean",
    ]
    # The tiny top grades' own limits are above 10%, and must not lift the others.
    assert table["order_raise"].tolist() == pytest.approx([0] * 6)
    assert "best estimate of 1, 2, 4, 6 is the posterior mean" in notes


def test_no_default_at_all():
    portfolio = history([125] * 8, 0)
    fit = exactly(Binomial(), portfolio)
    table, notes = from_average(fit)
    bound = pdzoo.calibrate(portfolio, "pluto-tasche", rho=0.12, tau=0.3)["pd"][0]
    assert (table["best_estimate"][0], table["final_pd"][0]) == pytest.approx((pds(fit)[0], bound))
    assert "no default at all" in notes
    # A prior that holds the mean above that bound leaves the posterior's own margin.
    fit = exactly(Binomial(pd="beta(50,1000)"), portfolio)
    assert from_average(fit)[0]["moc_c"][0] == pytest.approx(pdzoo.capital(fit)["moc_c"][0])
    with pytest.raises(pdzoo.InputError, match=r"upper limit of the PD .* not fixed"):
        from_average(exactly(Vasicek(pd="fixed(0.05)"), portfolio))


@pytest.mark.parametrize("name", AWKWARD_SCALES)
def test_final_pds_from_the_average_are_positive_and_in_order(name):
    table, notes = from_average(exactly(Ordered(), AWKWARD_SCALES[name]))
    assert (table["best_estimate"] > 0).all()
    assert (table["moc_c"] > 0).all() and (table["risk_weight"] > 0).all()
    assert (np.diff([0, *table["final_pd"], 1]) >= 0).all()
    assert ("To keep the order" in notes) == (table["order_raise"] > 1e-12).any()
    assert ("cannot serve" in notes) == (name == "a grade all in default")


def test_a_mean_below_the_average_is_compared_as_the_eba_asks():
    def notes(obligors, defaults):
        fit = exactly(Binomial(), history(obligors, defaults))
        return " ".join(pdzoo.capital(fit).attrs["notes"])

    late, early = ([1000] * 5 + [10], [1] * 5 + [1]), ([10] + [1000] * 5, [1] * 6)
    assert "against 2.08% (the last five years'; the average is 1.75%)" in notes(*late)
    assert "0.130% against 1.75% (the average)" in notes(*early)
    assert "EBA" not in notes([1000] * 6, 1)


def test_the_choice_on_the_command_line(cli):
    exactly(Binomial(), "moodys-ig").save("fit.nc")
    outcome = cli("capital", "fit.nc", "--best-estimate", "average", "--json")
    assert outcome.rows[0]["best_estimate_source"] == outcome.json["best_estimate"] == "average"
    cli("capital", "fit.nc", "--best-estimate", "avg").refuses("'avg'", "mean, average")
    exactly(Binomial(), pdzoo.Portfolio([1], [900], [2], totals=True)).save("totals.nc")
    assert cli("capital", "totals.nc").code == 0
    cli("capital", "totals.nc", "--best-estimate", "average").refuses("totals", "use mean")
