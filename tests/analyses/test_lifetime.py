from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pandas import DataFrame, read_csv

import pdzoo
from pdzoo.analyses.forecast.scale import scale_of
from pdzoo.analyses.forecast.source import source_of
from pdzoo.models import Ordered, ThroughTheCycle
from tests.data.reading import true_histories as true
from tests.models.test_one_factor import straight_line

GRADES = ["A", "BB", "CCC"]
MATRIX = np.array([[0.9, 0.08, 0.018, 0.002], [0.07, 0.8, 0.11, 0.02], [0.01, 0.14, 0.65, 0.2]])
MANY = 10**7
SCENARIOS = DataFrame(
    {
        "scenario": ["good", "bad", "bad"],
        "year": [2025, 2025, 2026],
        "gdp_growth": [3.5, 0.0, 0.5],
        "weight": [0.75, 0.25, None],
    }
)


def table_of(matrix=MATRIX, grades=GRADES, leaving=0):
    counts = np.rint(MANY * np.asarray(matrix)).astype(int)
    table = DataFrame(counts, columns=[*grades, "D"]).assign(NR=int(MANY * leaving))
    return table.set_axis(grades).rename_axis("from").reset_index()


@cache
def plain_fit(grades=tuple(GRADES), pds=tuple(MATRIX[:, -1])):
    """Without a cycle, and with next to no doubt."""
    defaults = [round(MANY * pd) for pd in pds]
    counts = pdzoo.Portfolio([2024] * len(pds), [MANY] * len(pds), defaults, grades, grades=grades)
    return pdzoo.fit(Ordered(), counts, engine="exact", draws=200)


def by_year(table, figure="cumulative_pd"):
    return table[figure].to_numpy().reshape(table["year"].nunique(), -1)


def powers(matrix, years):
    square = np.vstack([matrix, np.eye(len(matrix) + 1)[-1]])
    return np.array([np.linalg.matrix_power(square, n + 1)[:-1, -1] for n in range(years)])


def codes(table):
    return {finding["code"] for finding in table.attrs["findings"]}


# The rarest count is 20,000, whose sd is 0.7% of it, and the mean is of 800 draws.
CLOSE = 4 * 0.007 / 800**0.5


def test_without_a_cycle_it_is_the_matrix_power():
    table = pdzoo.forecast(plain_fit(), 30, transitions=table_of())
    assert by_year(table) == pytest.approx(powers(MATRIX, 30), rel=CLOSE)
    assert by_year(table, "marginal_pd").cumsum(0) == pytest.approx(by_year(table))
    assert table.attrs["matrix"]["probabilities"] == pytest.approx(MATRIX, rel=CLOSE)
    assert "held-in-grade" not in codes(table)


def test_holding_the_grade_has_a_finding_past_one_year():
    assert "held-in-grade" in codes(pdzoo.forecast(plain_fit(), 2))
    assert "held-in-grade" not in codes(pdzoo.forecast(plain_fit(), 1))


def test_grades_that_stand_for_one_are_that_grade_if_they_have_its_pd():
    fit = plain_fit(("1", "2", "3", "4"), (0.002, 0.0199, 0.0201, 0.2))
    options = {"mapping": "1=A,2=BB,3=BB,4=CCC"}
    found = by_year(pdzoo.forecast(fit, 10, transitions=table_of(), options=options))
    merged = np.column_stack([found[:, 0], found[:, 1:3].mean(1), found[:, 3]])
    assert merged == pytest.approx(powers(MATRIX, 10), rel=CLOSE)
    assert (found[:, 1] < found[:, 2]).all()


def test_notches_are_merged_for_a_fit_without_any():
    halves = np.array([1, 0.5, 0.5, 1, 1])
    notched = MATRIX[[0, 1, 1, 2]][:, [0, 1, 1, 2, 3]] * halves * halves[:-1, None]
    table = pdzoo.forecast(plain_fit(), 5, transitions=table_of(notched, ["A", "BB+", "BB", "CCC"]))
    assert by_year(table) == pytest.approx(powers(MATRIX, 5), rel=CLOSE)


def test_a_grade_without_a_counterpart_keeps_its_place():
    fit = plain_fit(("A", "BBB", "BB", "CCC"), (0.002, 0.005, 0.02, 0.2))
    table = pdzoo.forecast(fit, 5, transitions=table_of(), options={"mapping": "BBB=none"})
    assert by_year(table)[:, [0, 2, 3]] == pytest.approx(powers(MATRIX, 5), rel=CLOSE)
    assert "No move from BBB" in " ".join(table.attrs["notes"])


@pytest.mark.slow
def test_obligors_move_through_grades_that_the_fit_lacks():
    table = pdzoo.forecast(plain_fit(("A", "BB"), (0.002, 0.02)), 10, transitions=table_of())
    assert by_year(table) == pytest.approx(powers(MATRIX, 10)[:, :2], rel=CLOSE)
    assert "grades-not-fitted" in codes(table)
    worse = pdzoo.forecast(plain_fit(("A", "BB"), (0.002, 0.3)), transitions=table_of())
    assert worse.attrs["matrix"]["probabilities"][2][-1] == pytest.approx(0.3, rel=CLOSE)


@pytest.mark.slow
def test_one_pool_stands_for_a_grade():
    counts = pdzoo.Portfolio([2024], [MANY], [MANY // 50])
    fit = pdzoo.fit("binomial", counts, engine="exact", draws=200)
    table = pdzoo.forecast(fit, 5, transitions=table_of(), options={"mapping": "BB"})
    assert by_year(table)[:, 0] == pytest.approx(powers(MATRIX, 5)[:, 1], rel=CLOSE)
    with pytest.raises(pdzoo.InputError, match="no grade of the fit stands for"):
        pdzoo.forecast(fit, 5, transitions=table_of())


def test_leavers_may_count_for_half_a_year():
    moves = table_of(leaving=0.25)  # a fifth of all
    whole, half = (
        pdzoo.forecast(plain_fit(), 5, transitions=moves, withdrawals=x) for x in ("keep", "half")
    )
    pds = MATRIX[:, -1:] / 0.9
    expected = np.hstack([MATRIX[:, :-1] * (1 - pds) / (1 - MATRIX[:, -1:]), pds])
    assert by_year(half) == pytest.approx(powers(expected, 5), rel=CLOSE)
    assert by_year(whole) == pytest.approx(powers(MATRIX, 5), rel=CLOSE)
    assert "Withdrawals: 20.0%" in " ".join(whole.attrs["notes"])


def test_quarters_rise_to_the_years_figures():
    yearly = pdzoo.forecast(plain_fit(), 3, transitions=table_of())
    table = pdzoo.forecast(plain_fit(), 3, transitions=table_of(), quarterly=True)
    ends = table[table["quarter"] == 4].reset_index(drop=True)
    shared = ["year", "grade", "cumulative_pd", "cumulative_q05", "cumulative_q95"]
    assert ends[shared].equals(yearly[shared])
    cumulative, marginal = (table[x].to_numpy().reshape(12, 3) for x in (shared[2], "marginal_pd"))
    assert (marginal > 0).all() and marginal.cumsum(0) == pytest.approx(cumulative)
    assert cumulative[1] == pytest.approx(1 - (1 - cumulative[3]) ** 0.5)


def loans(maturities, grades=("A", "BB", "CCC"), name="maturity"):
    return DataFrame({"id": range(len(maturities)), "rating": grades, name: maturities})


def test_each_exposure_gets_its_pd_to_maturity():
    given = loans([30, 0.5, 2, 0, None], ["A", "BB", "CCC", "A", "D"])
    rows = pdzoo.forecast(plain_fit(), transitions=table_of(), exposures=given)
    expected = powers(MATRIX, 30)
    assert rows["pd_12m"].tolist() == pytest.approx([*MATRIX[[0, 1, 2, 0], -1], 1], rel=CLOSE)
    lifetime = [expected[29, 0], 1 - 0.98**0.5, expected[1, 2], 0, 1]
    assert rows["pd_lifetime"].tolist() == pytest.approx(lifetime, rel=CLOSE)
    assert rows["id"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("maturity", [" 2028-12-31", " 2025-12-31", " 2032-12-31"]),
        ("Maturity Date", ["31.12.2028", "31.12.2025", "31.12.2032"]),
        ("maturity", np.array(["2028-12-31", "2025-12-31", "2032-12-31"], "datetime64[s]")),
        ("maturity_date", [47118, 46022, 48579]),
    ],
)
def test_a_maturity_may_be_a_date(name, dates):
    settings = {"transitions": table_of(), "exposures": loans(dates, name=name)}
    rows = pdzoo.forecast(plain_fit(), **settings)
    assert rows["years_to_maturity"].tolist() == [4, 1, 8] and "as-of-assumed" in codes(rows)
    later = pdzoo.forecast(plain_fit(), as_of="2025-06-30", **settings)
    assert later["years_to_maturity"][1] == pytest.approx(184 / 365) and not codes(later) & {
        "as-of-assumed",
        "as-of-outside-forecast",
    }
    assert "as-of-outside-forecast" in codes(
        pdzoo.forecast(plain_fit(), as_of="2025-12-31", **settings)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transitions": table_of(grades=["A", "B", "CCC"])}, "matrix has no grade BB"),
        ({"options": {"mapping": "A=CCC,CCC=A"}}, "the other way round"),
        ({"options": {"mapping": "A=AA"}}, "unknown grade of the transition matrix"),
        ({"options": {"links": 1}}, "did you mean 'link'"),
        ({"options": {"link": 0.9}}, "the option link"),
        ({"options": {"link": 0.1}}, "has no factor"),
        ({"transitions": None, "options": {"link": 0.1}}, "give transitions= too"),
        ({"transitions": "simulated-bank"}, "does not say where obligors ended"),
        ({"transitions": "absent.csv"}, "cannot read absent.csv"),
        ({"withdrawals": "half"}, "show no withdrawal"),
        ({"withdrawals": "drop"}, "choose from: keep, half"),
        ({"exposures": loans([1, -0.5, 2])}, "maturity is -0.5, which is in the past"),
        ({"exposures": loans(["2030-01-01", "2024-06-30", "2030-01-01"])}, "past on 2024-12-31"),
        ({"exposures": loans(["2030-01-01", "9999-12-31", "2030-01-01"])}, "over 100 years"),
        ({"exposures": loans(["2030-01-01", None, "2030-01-01"])}, "which is no date"),
        ({"exposures": loans(["01/02/2030"] * 3)}, "day first or month first"),
        ({"exposures": loans([2030, 2031, 2032])}, "give the years that are left"),
        ({"exposures": loans([1, 2, 3], name="tenor")}, "has no column 'maturity'"),
        ({"exposures": loans([1, 2, 3], ["A", "B", "A"])}, "the fit has no grade 'B'"),
        ({"exposures": loans([1, 2, 3]), "as_of": "June"}, "write it like 2025-12-31"),
        ({"as_of": "2025-01-01"}, "is for a file of exposures"),
        ({"obligors": 5, "quarterly": True}, "counts by year"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(pdzoo.InputError, match=message):
        pdzoo.forecast(plain_fit(), 2, **{"transitions": table_of()} | settings)


def test_the_terminal_is_compact_and_the_files_are_whole(cli):
    plain_fit().save("fit.nc")
    table_of().to_csv("moves.csv", index=False)
    command = "forecast", "fit.nc", "--transitions", "moves.csv"
    shown = cli(*command, "--years", 30, "--out", "all.csv").out
    assert len(shown.splitlines()) < 15 and "30y" in shown and len(read_csv("all.csv")) == 90
    assert len(cli(*command, "--years", 30, "--quarterly", "--json").rows) == 360
    loans([1, 2.5, 7]).to_csv("loans.csv", index=False)
    cli(*command, "--exposures", "loans.csv").refuses("--out FILE")
    cli(*command, "--out", "moves.csv").refuses("moves.csv")
    assert cli(*command, "--exposures", "loans.csv", "--out", "pds.csv").code == 0
    assert read_csv("pds.csv")["pd_lifetime"][2] == pytest.approx(powers(MATRIX, 7)[6, 2], CLOSE)


@cache
def macro_fit():
    model = ThroughTheCycle(macro="simulated-macro", formula="gdp_growth", signs="gdp_growth:+")
    return pdzoo.fit(model, "simulated-bank", draws=500, progress=False)


@cache
def agency_moves():
    return pdzoo.fit("migration", "simulated-transitions", progress=False)


@pytest.mark.slow
def test_the_first_year_is_the_fits_own_and_a_scenario_moves_both():
    held = pdzoo.forecast(macro_fit(), 5, scenarios=SCENARIOS)
    unlinked, linked = (
        pdzoo.forecast(
            macro_fit(), 5, scenarios=SCENARIOS, transitions=agency_moves(), options={"link": x}
        )
        for x in (0, 0.1)
    )
    first = held["year"] == 2025
    assert linked[first][list(held)].equals(held[first])
    ratio = (linked["cumulative_pd"] / unlinked["cumulative_pd"])[held["year"] == 2026]
    assert (ratio[held["scenario"] == "bad"] > 1).all()
    assert (ratio[held["scenario"] == "good"] < 1).all()
    assumed = pdzoo.forecast(macro_fit(), 5, scenarios=SCENARIOS, transitions=agency_moves())
    assert "link-assumed" in codes(assumed) - codes(linked)


@pytest.mark.slow
def test_scenarios_that_end_come_together_and_are_weighted():
    settings = {"scenarios": SCENARIOS, "transitions": agency_moves()}
    table = pdzoo.forecast(macro_fit(), 30, **settings)
    good, bad, weighted = (rows for _, rows in table.groupby("scenario", sort=False))
    assert by_year(weighted) == pytest.approx(0.75 * by_year(good) + 0.25 * by_year(bad))
    assert (np.diff(by_year(bad), axis=0) > 0).all() and (by_year(good) < by_year(bad)).all()
    held = pdzoo.forecast(macro_fit(), 30, scenarios=SCENARIOS).query("year == 2054")
    long_run = [row["mean"] for row in macro_fit().rows if row["parameter"] == "pd"]
    error = held["sd"].to_numpy() / 2000**0.5
    assert (abs(held["mean"].to_numpy() - np.tile(long_run, 3)) < 4 * error).all()

    rows = pdzoo.forecast(macro_fit(), exposures=loans([3, 1.25], ["A", "B"]), **settings)
    assert rows["pd_lifetime_bad"][0] == by_year(bad)[2, 1]
    quarters = pdzoo.forecast(macro_fit(), 2, quarterly=True, **settings)
    chosen = quarters.query("scenario == 'weighted' and year == 2026 and quarter == 1")
    assert rows["pd_lifetime"][1] == pytest.approx(chosen["cumulative_pd"].iloc[-1])
    settings["scenarios"] = SCENARIOS.drop(columns="weight")
    unweighted = pdzoo.forecast(macro_fit(), exposures=loans([3], ["A"]), **settings)
    assert "pd_12m_bad" in unweighted and "pd_12m" not in unweighted
    settings["scenarios"] = SCENARIOS.assign(weight=[0.7, 0.2, None])
    with pytest.raises(pdzoo.InputError, match=r"add up to 0\.9"):
        pdzoo.forecast(macro_fit(), **settings)


@pytest.mark.slow
def test_few_moves_widen_the_intervals():
    few = table_of(MATRIX * 500 / MANY)
    narrow, wide = (pdzoo.forecast(plain_fit(), 5, transitions=x)[-3:] for x in (table_of(), few))
    widths = [x["cumulative_q95"] - x["cumulative_q05"] for x in (narrow, wide)]
    assert (widths[1] > 20 * widths[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize("defaults", [0, 2])
def test_a_history_with_segments_and_hardly_a_default(cli, defaults):
    rng, rows = np.random.default_rng(5), []
    for obligor in range(120):
        grade = obligor % 3
        for year in range(2015, 2025):
            fails = obligor < 3 * defaults and obligor % 3 == 2 and year == 2024
            rows.append((obligor, f"{year}-12-31", "D" if fails else GRADES[grade], obligor % 2))
            grade = np.clip(grade + rng.choice([-1, 0, 1], p=[0.08, 0.84, 0.08]), 0, 2)
    DataFrame(rows, columns=["id", "date", "rating", "desk"]).to_csv("h.csv", index=False)
    assert cli("fit", "h.csv", "--model", "ttc", "--segments", "desk", "--out", "f.nc").code == 0
    table, held = pdzoo.forecast("f.nc", 10, transitions="h.csv"), pdzoo.forecast("f.nc", 10)
    assert table.equals(pdzoo.forecast("f.nc", 10, transitions="f.nc"))
    assert table[:9][list(held)].equals(held[:9]) and "learnt from 9 years" in str(table.attrs)
    moving, still = by_year(table)[-1].reshape(3, 3), by_year(held)[-1].reshape(3, 3)
    assert (moving[:, 0] > still[:, 0]).all() and (moving[:, 2] < still[:, 2]).all()
    assert (moving[:2].min(0) <= moving[2]).all() and (moving[2] <= moving[:2].max(0)).all()


@pytest.mark.slow
def test_a_users_own_curve():
    history = pdzoo.read(true.as_actions(true.simulate(3, count=300)))
    fit = pdzoo.fit(straight_line, history, draws=300, progress=False)
    table, held = pdzoo.forecast(fit, 5, transitions=history), pdzoo.forecast(fit, 5)
    assert (by_year(table)[0] == by_year(held)[0]).all()
    assert by_year(table)[-1, 0] > by_year(held)[-1, 0]


def test_a_fits_mapping_to_its_reference_serves_unless_it_is_in_doubt():
    source, own = source_of(table_of(), None, {}), plain_fit(("1", "2"), (0.01, 0.1)).portfolio
    scale = scale_of(own, source, None, {"mapping": {"1": "A", "2": "CCC"}})
    assert (scale.names, scale.starts) == (["1", "BB", "2"], [0, 2])
    lettered = replace(own, grade=["A", "BB"], grades=["A", "BB"])
    with pytest.raises(pdzoo.InputError, match="the transitions have both"):
        scale_of(lettered, source, None, {"mapping": {"BB": "CCC"}})


@pytest.mark.slow
def test_a_fit_that_left_its_leavers_out_does_not_count_them_again(tmp_path):
    history = true.as_actions(true.simulate(3, count=300))
    pdzoo.fit("binomial", history, withdrawals="drop", engine="exact").save(tmp_path / "fit.nc")
    settings = {"options": {"mapping": "BB"}, "withdrawals": "half"}
    moves = table_of([[0.9, 0.05, 0.05], [0.1, 0.8, 0.1]], ["BB", "B"], 0.1)
    with pytest.raises(pdzoo.InputError, match="left the withdrawn out"):
        pdzoo.forecast(tmp_path / "fit.nc", transitions=moves, **settings)


def test_dates_need_a_day_to_count_from_if_the_fit_has_no_calendar():
    fit = pdzoo.fit("binomial", "zero-default", engine="exact", draws=50)
    given = DataFrame({"maturity": ["2026-12-31"]})
    with pytest.raises(pdzoo.InputError, match="no calendar years"):
        pdzoo.forecast(fit, exposures=given)
    rows = pdzoo.forecast(fit, exposures=given, as_of="2024-12-31")
    assert rows["pd_lifetime"][0] == pdzoo.forecast(fit, 2)["cumulative_pd"][1]


def test_a_name_that_the_fit_lacks_or_uses_otherwise_is_told_apart():
    source, own = source_of(table_of(), None, {}), plain_fit().portfolio
    scale = scale_of(own, source, "BB=CCC,BBB=A", {})
    assert (scale.names, scale.unmatched) == (["A", "their BB", "BB", "CCC"], ["BBB"])
