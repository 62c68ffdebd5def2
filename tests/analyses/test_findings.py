"""What each analysis finds, by code, and that Python takes what the commands take."""

import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from pandas import DataFrame
from pandas.testing import assert_frame_equal

import pdzoo
from pdzoo.analyses import stress
from pdzoo.analyses.average import history_notes
from pdzoo.findings import findings_in, findings_of
from tests.reference import history, scale

FILES = {"macro": "simulated-macro", "scenarios": "simulated-scenarios"}
UNSOUND = Path(__file__).parents[1] / "released" / "0.2.0" / "own.nc"


def found(table, code):
    findings = [finding for finding in findings_of(table) if finding.code == code]
    assert all(finding.advice and str(finding) in table.attrs["notes"] for finding in findings)
    return [(finding.severity, finding.grades) for finding in findings]


def exactly(model, portfolio):
    return pdzoo.fit(model, portfolio, engine="exact", draws=100)


def assert_same(one, other):
    assert_frame_equal(one, other, check_exact=True)
    assert one.attrs["notes"] == other.attrs["notes"]


def test_a_final_pd_below_the_observed_average():
    fit = exactly("ordered", scale([1000, 1000, 1000], [40, 10, 90]))
    assert found(pdzoo.capital(fit), "below-observed") == [("caution", ("1",))]
    assert found(pdzoo.capital(fit, floor="6%"), "below-observed") == [("note", ("1",))]
    # The final PD is under this floor, but the observed rate is not.
    assert found(pdzoo.capital(fit, floor="3.9%"), "below-observed") == [("caution", ("1",))]
    assert found(pdzoo.capital(fit, moc_a="2%"), "below-observed") == []


def test_the_same_of_one_pool():
    fit = exactly("binomial", history([10, 10_000], [2, 0]))
    assert found(pdzoo.capital(fit), "below-observed") == [("caution", ())]


def test_a_final_pd_that_a_better_grade_sets():
    fit = exactly("ordered", scale([1000, 1000, 1000], [0, 0, 2]))
    plain = pdzoo.capital(fit)
    assert found(plain, "raised-for-order") == []
    raised = pdzoo.capital(fit, moc_a="1%,0,0")
    assert found(raised, "raised-for-order") == [("caution", ("2", "3"))]
    floored = pdzoo.capital(fit, moc_a="1%,0,0", floor="5%")
    assert found(floored, "raised-for-order") == [("note", ("2", "3"))]
    first, second, _ = plain["final_pd"]
    slight = pdzoo.capital(fit, moc_a=[1.05 * second - first, 0, 0])
    assert found(slight, "raised-for-order") == []
    assert "To keep the order, the final PD of 2 is raised to that of 1." in slight.attrs["notes"]


def test_capital_repeats_the_findings_of_its_fit():
    fit = exactly("binomial", "zero-default")
    assert {"no-defaults", "independent-defaults"} <= {finding.code for finding in fit.findings}
    assert findings_of(pdzoo.capital(fit)) == fit.findings
    assert found(pdzoo.capital(fit, best_estimate="average"), "independent-defaults") == []


def test_an_unsound_fit_warns_once():
    with pytest.warns(pdzoo.DiagnosticsWarning) as caught:
        table = pdzoo.capital(UNSOUND)
    assert found(table, "not-sound") == [("serious", ())]
    assert [str(warning.message).split()[0] for warning in caught] == ["[not-sound]"]


@pytest.mark.parametrize(
    ("portfolio", "codes"),
    [
        (history(1000, [10, 10, 40, 10, 10]), []),
        (history(1000, [10, 10, 40]), ["short-history"]),
        (history(1000, [0, 1, 0, 1, 0]), ["few-bad-years"]),
        (history(1000, [0] * 5), ["few-bad-years"]),
        (pdzoo.Portfolio([1, 2, 3, 4, 9], [1000] * 5, [10, 10, 40, 10, 10]), ["history-gaps"]),
    ],
)
def test_the_history(portfolio, codes):
    assert [finding.code for finding in findings_in(history_notes(portfolio))] == codes


def test_methods_that_miss():
    portfolio = pdzoo.read("sp-2016-2017", year=2016)
    table = pdzoo.calibrate(portfolio, "qmm")
    ((severity, grades),) = found(table, "counts-contradict")
    assert severity == "serious" and "BB" in grades
    assert set(table["grade"][table["warning"].notna()]) == {"BBB", "BB", "B", "CC"}
    assert set(table.attrs["warnings"]) <= set(map(str, findings_of(table)))
    bound = pdzoo.calibrate(portfolio, "pluto-tasche")
    assert found(bound, "far-from-counts") == [("note", ("A", "BBB", "B"))]
    for table in pdzoo.calibrate(portfolio, "convolution"), pdzoo.what_if(portfolio):
        assert found(table, "inconsistent-estimator") == [("caution", ())]


def test_a_reversed_scale_warns_in_calibrate():
    portfolio = scale([1000] * 4, [90, 30, 5, 0])
    with pytest.warns(pdzoo.DiagnosticsWarning, match="order-reversed"):
        assert found(pdzoo.calibrate(portfolio, "ordered"), "order-reversed")


def test_rejections_over_all_years():
    portfolio = replace(scale([1000] * 3, [20, 10, 0]), pd=[0.001, 0.01, 0.2])
    table = pdzoo.backtest(portfolio)
    assert found(table, "assigned-pd-too-low") == [("caution", ("1",))]
    assert found(table, "assigned-pd-too-high") == [("note", ("3",))]
    whole = pdzoo.backtest(history([1000], [90]), pd="1%")
    assert found(whole, "assigned-pd-too-low") == [("caution", ())]


def test_one_rejected_year_is_no_finding():
    table = pdzoo.backtest("moodys-ig", pd="10bp", rho="20%")
    assert "too low" in set(table["verdict"]) and table.attrs["findings"] == []


def test_a_scale_that_has_changed_since_development():
    portfolio = replace(scale([9000, 500, 500], [40, 10, 30]), pd=[0.005, 0.06, 0.05])
    table = pdzoo.backtest(portfolio, development_auc="95%", development_concentration="1%")
    assert found(table, "auc-fallen") == [("caution", ())]
    assert found(table, "assigned-pds-out-of-order") == [("caution", ("2", "3"))]
    crowded = scale([1000] * 10 + [10] * 10, [1] * 20)
    table = pdzoo.backtest(crowded, pd="1%", development_concentration="0.1%")
    assert found(table, "concentration-risen") == [("caution", ())]
    assert found(table, "auc-fallen") == []


def test_a_failed_regression_is_serious_and_warns_once(monkeypatch):
    def failing(model, *arguments, **settings):
        fit = pdzoo.fit(model, *arguments, **settings)
        if model.name != "beta-regression":
            return fit
        warnings.warn("it failed", pdzoo.DiagnosticsWarning, stacklevel=1)
        return replace(fit, diagnostics=replace(fit.diagnostics, ok=False))

    monkeypatch.setattr(stress, "fit", failing)
    with pytest.warns(pdzoo.DiagnosticsWarning) as caught:
        table = pdzoo.stress("simulated-bank", reference_grades="BB,B", engine="mle", **FILES)
    assert found(table, "stress-not-sound") == [("serious", ())] and len(caught) == 1


def test_capital_takes_a_path_and_texts(tmp_path):
    fit = exactly("ordered", scale([500, 300], [0, 2]))
    fit.save(tmp_path / "fit.nc")
    numbers = pdzoo.capital(fit, moc_a=[1e-4, 2e-4], quantile=0.8, floor=3e-4, lgd=0.4)
    for margins in "1bp, 2bp", ["1bp", 2e-4], numbers["moc_a"]:
        texts = {"moc_a": margins, "quantile": "80%", "floor": "3bp", "lgd": "40%"}
        assert_same(pdzoo.capital(tmp_path / "fit.nc", **texts), numbers)
    for margins in "1bp,", {"1": 0.0, "3": 0.0}:
        with pytest.raises(pdzoo.InputError, match=r"^moc_a has "):
            pdzoo.capital(fit, moc_a=margins)


def test_calibrate_takes_texts():
    assert_same(
        pdzoo.calibrate(
            "zero-default", "pluto-tasche", confidence="75%,90%", rho="5%", target="2bp"
        ),
        pdzoo.calibrate(
            "zero-default", ["pluto-tasche"], confidence=[0.75, 0.9], rho=0.05, target=2e-4
        ),
    )


def test_study_and_stress_take_reference_grades(cli):
    flags = "simulated-bank", "--reference-grades", "BB,B", "--json"
    printed = cli("study", *flags, "--pd", "5bp", "--runs", 20, "--estimator", "closest-portfolio")
    table = pdzoo.study(
        "simulated-bank", reference_grades="BB,B", pd="5bp", runs=20, estimators="closest-portfolio"
    )
    assert table.to_dict("records") == printed.rows
    files = [word for name, file in FILES.items() for word in (f"--{name}", file)]
    printed = cli("stress", *flags, *files, "--engine", "mle", "--weight", "50%")
    table = pdzoo.stress(
        "simulated-bank", reference_grades=["BB", "B"], engine="mle", weight="50%", **FILES
    )
    assert table.to_dict("records") == printed.rows


def test_stress_takes_the_path_of_a_fit():
    saved = UNSOUND.with_name("ttc-informed.nc")
    scenarios = DataFrame({"scenario": ["slump"], "gdp": [-1.0]})
    assert_same(
        pdzoo.stress(saved, scenarios=scenarios),
        pdzoo.stress(pdzoo.load(saved), scenarios=scenarios),
    )
    with pytest.raises(pdzoo.InputError, match="reference_grades= would go unused"):
        pdzoo.stress(saved, scenarios=scenarios, reference_grades="B")
