"""Where a file may mean two things, it is asked about, or read as before with both counts told."""

from pathlib import Path

import pytest

import pdzoo
from pdzoo import DiagnosticsWarning
from tests.data.reading import true_histories as true
from tests.data.reading.tables import codes, noted, offers_in, read, refusal, totals, written
from tests.data.reading.test_obligor_files import QUARTERS, YEAR_ENDS, snapshots

pytestmark = pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")

YEARS = [f"{year}-09-30" for year in range(2010, 2016)]
PLANNED = (
    "id,valid_from,valid_to,rating~u,2019-03-01,2021-05-31,BBB~u,2021-06-01,2023-02-28,BB~"
    "v,2019-07-15,2020-10-14,B~v,2020-10-15,2099-12-31,D"
)
# The totals as the file is read, and those of the other reading.
DOUBTS = {
    "one day a year": (
        snapshots(
            "id,date,rating", YEARS, {"u": "A - BB - - B", "v": "BB - - B D -", "w": "A A - A - A"}
        ),
        [(12, 1), (7, 1)],
    ),
    "planned ends": (PLANNED, [(4, 1), (2, 1)]),
    "two ratings": (
        "id,year,Final ORR,rating,flag~u,2020,1,A,0~v,2020,1,BBB,0~w,2020,2,A,0~x,2020,2,BBB,1",
        [(4, 1), (4, 1)],
    ),
    "a rating a year later": (
        "id,year,rating,rating12~u,2020,BBB,BB~v,2020,BBB,BBB~w,2020,BB,D~x,2020,BB,BB~"
        "u,2021,BB,BB~v,2021,BBB,BBB~x,2021,BB,BB",
        [(4, 0), (7, 1)],
    ),
    "a new rating": (
        "id,date,rating,new_rating~u,2017-03-01,BBB,BBB~u,2018-05-01,BBB,BB~u,2019-06-01,BB,D~"
        "v,2020-02-01,BBB,A",
        [(2, 0), (2, 1)],
    ),
    "a flag that stays": (
        snapshots(
            "id,quarter,rating,default", QUARTERS, {"u": "A,0 " * 9, "v": "B,0 " * 2 + "B,1 " * 7}
        ),
        [(3, 1), (6, 2)],
    ),
    "a flag beside a date": (
        snapshots("id,date,rating,default", YEAR_ENDS, {"u": "A,0 " * 4, "v": "B,0 B,1 - -"}),
        [(6, 1), (4, 1)],
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_both_readings_are_told_and_either_flag_settles_it(cli, tmp_path, name):
    text, expected = DOUBTS[name]
    file = written(tmp_path, text)
    outcome = cli("data", file, "--json")
    [finding] = outcome.json["findings"]
    assert (outcome.code, finding["code"], finding["severity"]) == (0, "two-readings", "serious")
    offers = offers_in(finding["advice"])
    assert [promised for _, promised in offers] == expected
    assert cli("data", file, *offers[0][0], "--json").rows == outcome.rows
    for flags, promised in offers:
        settled = cli("data", file, *flags, "--json")
        assert settled.json["findings"] == []
        assert tuple(sum(x[k] for x in settled.rows) for k in ("obligors", "defaults")) == promised


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_files_raise_no_doubt(seed):
    obligors = true.simulate(seed)
    actions = true.as_actions(obligors)
    frames = [
        actions.assign(**{"Rating number": actions["rating"].map(len), "LGD grade": "B"}),
        actions.assign(rating_override=actions.index % 2, rating_model=actions["id"].map(len)),
        actions.assign(rating_change=actions.index % 3, num_ratings=actions.index % 4),
        true.as_intervals(obligors),
        true.as_snapshots(obligors, "YE"),
        true.as_flagged_snapshots(obligors, "QE").rename(columns={"default_flag": "in_default"}),
        true.as_records(obligors),
        true.as_moves(obligors),
    ]
    assert not any(pdzoo.read(frame).reading_findings for frame in frames)


def test_a_second_rating_with_a_gap_is_still_told_of(tmp_path):
    text = DOUBTS["two ratings"][0] + "~y,2020,,A,0"
    [finding] = read(tmp_path, text).findings
    assert "'Final ORR' as grade" in finding.advice and "line 6" in finding.advice


def test_flags_that_would_all_be_left_out_are_asked_about(tmp_path):
    obligors = {"u": "A,0 " * 9, "v": "B,1 " * 5 + "B,0 " * 4}
    offers = offers_in(
        refusal(tmp_path, snapshots("id,quarter,rating,default", QUARTERS, obligors))
    )
    assert offers == [(["--layout", "records"], (6, 2)), (["--layout", "snapshots"], (2, 0))]


def test_a_doubt_reaches_every_result(cli, tmp_path):
    file = written(tmp_path, PLANNED)
    with pytest.warns(DiagnosticsWarning, match="two-readings.*observed_until="):
        portfolio = pdzoo.read(file, years="2020-2021", pool=True)
    pdzoo.fit("binomial", portfolio, engine="exact").save("fit.nc")
    saved = pdzoo.load("fit.nc")
    assert "two-readings" in codes(saved) and saved.portfolio.findings == portfolio.findings
    for command in (["calibrate"], ["backtest", "--pd", "0.1"]):
        found = cli(*command, file, "--json").json["findings"]
        assert "two-readings" in [finding["code"] for finding in found]
    assert cli("report", file, "--engine", "exact", "--draws", 50, "--model", "binomial").code == 0
    first_page = Path("report/report.html").read_text().split("</section>")[0]
    assert "nobody saw these years" in first_page


def test_a_doubt_leads_the_serious_findings(tmp_path):
    text = DOUBTS["one day a year"][0].replace("BB", "Ba").replace(",D", ",Ca")
    portfolio = read(tmp_path, text)
    found = codes(pdzoo.fit("binomial", portfolio.pooled(), engine="exact"))
    assert found[:2] == ["two-readings", "no-default-symbol"]


def test_each_segment_has_its_own_counts_in_the_finding(tmp_path):
    header, *rows = PLANNED.split("~")
    text = "~".join([f"{header},desk", *(f"{row},{row[0]}" for row in rows)])
    segments = read(tmp_path, text, by="desk")
    assert [x for _, x in offers_in(segments["u"].findings[0].advice)] == [(3, 0), (1, 0)]
    assert codes(segments["v"]) == []


@pytest.mark.parametrize("last", ["2020-12-30", "2020-03-01", "2021-12-30"])
def test_the_date_that_is_named_for_observed_until_adds_a_year(tmp_path, last):
    text = f"id,date,rating~u,2017-03-01,BBB~u,{last},BB"
    portfolio = read(tmp_path, text)
    [day] = [note.split()[-1].rstrip(".") for note in portfolio.notes if "--observed-until" in note]
    assert len(read(tmp_path, text, observed_until=day).years) == len(portfolio.years) + 1


@pytest.mark.parametrize("rules", [{}, {"withdrawals": "drop"}, {"same_day": "last"}])
@pytest.mark.parametrize("unit", ["{}", "{:.2%}"])
def test_a_historys_pds_are_those_of_the_cohort_date(tmp_path, rules, unit):
    obligors = true.simulate(1)
    frame = true.as_actions(obligors)
    pds = [(index % 50 + 1) / 1000 for index in frame.index]
    known = dict(zip(zip(frame["id"], frame["date"], strict=True), pds, strict=True))
    frame["pd"] = [unit.format(pd) for pd in pds]
    frame.loc[frame["rating"] == "D", "pd"] = unit.format(1.0)
    frame.loc[frame["rating"] == "NR", "pd"] = ""
    expected = {}
    for obligor, start, grade, _ in true.members(obligors):
        if "withdrawals" not in rules or obligor.on(start.replace(year=start.year + 1)) != "NR":
            since = max(day for day, _ in obligor.actions if day <= start)
            expected.setdefault((start.year + 1, grade), []).append(known[obligor.name, since])
    rows = read(tmp_path, frame.to_csv(index=False), **rules).rows()
    means = {key: sum(own) / len(own) for key, own in expected.items()}
    assert {(row["year"], row["grade"]): row["pd"] for row in rows} == pytest.approx(means)


@pytest.mark.parametrize("pd", ["", "2.5", "high"])
def test_a_history_is_read_without_its_faulty_pds(tmp_path, pd):
    text = f"id,date,rating,pd~u,2017-03-01,BBB,0.01~v,2017-03-01,BB,{pd}~u,2019-03-01,BB,0.02"
    portfolio = read(tmp_path, text)
    assert totals(portfolio) == (2, 0) and portfolio.pd is None
    assert noted(portfolio, "The PDs are not used")


def test_backtest_asks_for_the_unit_of_a_historys_pds(cli, tmp_path):
    text = "id,date,rating,pd~u,2017-03-01,BBB,0.4~v,2017-03-01,BB,2.5~u,2019-03-01,BB,2.5"
    flags, _ = offers_in(cli("backtest", written(tmp_path, text)).err)[0]
    assert flags == ["--rate-unit", "percent"]
    assert cli("backtest", written(tmp_path, text), *flags, "--json").rows[0]["pd"] == 0.004
