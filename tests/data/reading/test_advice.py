"""Advice is tried before it is given, so it keeps its promise and leads to the true counts."""

import random
from datetime import date

import pytest
from pandas import DataFrame

import pdzoo
from pdzoo import DiagnosticsWarning, InputError
from pdzoo.data.reading.advice import FORMS as SHOWN
from tests.data.reading import true_histories as true
from tests.data.reading.tables import noted, offers_in, read, refusal, totals, written

ODD_NAMES = ["Kz", "Spalte 7", "col_b", "x1", "Wert", "Bank's own", "campo", "V12", "Feld", "zq"]
OUTLOOKS = ["stabil", "negativ", "positiv", "offen"]
FORMS = {
    "actions": true.as_actions,
    "snapshots": lambda obligors: true.as_snapshots(obligors, "QE"),
    "records": true.as_records,
    "counts": true.as_counts,
    "moves": true.as_moves,
    "counted moves": true.as_counted_moves,
}


def with_other_columns(frame, rng):
    """Such as real files have, and which could be taken for a role."""
    rows = range(len(frame))
    others = {
        "row": [row + 1 for row in rows],
        "amount": [round(rng.uniform(1, 900), 2) + 0.001 for _ in rows],
    }
    if "id" in frame:
        others["outlook"] = [rng.choice(OUTLOOKS) for _ in rows]
        others["sector"] = frame["id"].map(lambda name: "xyz"[sum(name.encode()) % 3])
    return frame.assign(**{name: others[name] for name in others if rng.random() < 0.6}), others


def with_odd_names(frame, others, rng):
    roles = [name for name in frame if name not in others]
    renamed = [*rng.sample(roles, rng.randint(1, len(roles))), *others]
    is_a_list = "from" in frame  # whose order of columns may be all that shows its direction
    columns = list(frame) if is_a_list else rng.sample(list(frame), len(frame.columns))
    return frame[columns].rename(columns=dict(zip(renamed, rng.sample(ODD_NAMES, 9), strict=False)))


def outcome_of(cli, file, flags):
    outcome = cli("data", file, *flags, "--json")
    if outcome.code:
        outcome.refuses()
        return None, outcome.err
    return tuple(sum(row[x] for row in outcome.rows) for x in ("obligors", "defaults")), ""


@pytest.mark.parametrize("form", FORMS)
def test_the_advice_gives_the_true_counts_or_a_refusal(cli, form):
    helped = 0
    for seed in range(12):
        rng, obligors = random.Random(seed), true.simulate(seed)
        truth = tuple(map(sum, zip(*true.true_counts(obligors).values(), strict=True)))
        frame = with_odd_names(*with_other_columns(FORMS[form](obligors), rng), rng)
        frame.to_csv("odd.csv", index=False)
        counts, message = outcome_of(cli, "odd.csv", [])
        offers = offers_in(message)
        assert counts in (truth, None), (seed, list(frame))
        for flags, promised in offers:
            if "--where" not in flags:
                assert promised == truth, (seed, message)
            assert outcome_of(cli, "odd.csv", flags)[0] == promised, (seed, message)
        helped += bool(counts or offers)
    assert helped >= 11


def sorted_by_obligor(seed=0):
    """The first rows have few obligors, and more outlooks."""
    rng = random.Random(seed)
    rows = [
        f"{land},{rng.choice(true.GRADES)},{rng.choice(['Stable', 'Negative', 'Watch up'])},{day}"
        for land in ("Ash", "Birch", "Cedar", "Elm")
        for day in sorted(date.fromordinal(730_000 + x) for x in rng.sample(range(5000), 40))
    ]
    return "~".join(["land,Rating,Outlook,Date", *rows])


def loans(header, sizes):
    """Each column holds whole numbers below its size, and mostly small ones."""
    rng = random.Random(0)
    rows = (",".join(str(int(x * rng.random() ** 3)) for x in sizes) for _ in range(1000))
    return "~".join([header, *rows])


MONTHS = "~".join(["MonthNo,N,defaults", *(f"{m},{5000 + m},{9 + m % 4}" for m in range(1, 31))])
PERCENTAGES = "rating,obligors,A,BBB,Default,NR~A,430,91.0,5.0,0.0,3.0~BBB,610,3.0,92.0,1.0,3.0"


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (sorted_by_obligor(), ["id=land"]),
        (
            "band,n,pd_model,dr_seen,p_value~1,4000,0.01,0.012,0.11~2,3000,0.03,0.033,0.17~"
            "3,2000,0.07,0.081,0.03",
            ["rate=dr_seen,grade=band"],
        ),
        (
            "Firm Key,Our Own Domestic Long Term Issuer Credit Rating,Data Date,Company Name~"
            "10,A,20191231,Ash~10,BBB,20201231,Ash~17,BB,20191231,Elm~17,BB,20201231,Elm",
            ["grade=Our Own Domestic Long Term Issuer Credit Rating"],
        ),
        (
            "from,n_rated,A,BBB,Default,Paid Off,Withdrawn (other)~A,80,90.0,6.25,0.0,1.25,2.5~"
            "BBB,200,3.0,92.0,0.5,1.5,3.0",
            ["obligors=n_rated"],
        ),
        (loans("BAD,LOAN,YOJ,DEROG,DELINQ", (2, 300, 30, 5, 5)), ["flag=BAD"]),
        (loans("loan_amnt,loan_status,default_on_file", (300, 2, 2)), ["flag=loan_status"]),
        ("grade,saldo,defaults~A,125000,0~B,98000,2", []),
        ("Late,Default,Repaid,Good,from~60,4,130,820,Good~150,9,10,40,Late", []),
        (MONTHS, []),
        (PERCENTAGES, []),
        ("ID,Time,State~0,0,0~0,1,0~0,2,1~1,0,1~1,1,2~1,2,2", []),
        ("Rating,Outlook,Date~BB,Stable,2010-03-01~B,Negative,2011-05-01~BB,Stable,2013-05-01", []),
    ],
    ids=lambda value: str(value)[:30],
)
def test_only_a_plausible_column_is_proposed(tmp_path, content, flags):
    assert [offer[1] for offer, _ in offers_in(refusal(tmp_path, content))] == flags


def test_without_a_remedy_the_form_is_shown_and_it_is_read(tmp_path):
    assert refusal(tmp_path, MONTHS).endswith(SHOWN["counts"])
    for form in ("counts", "records", "history", "moves"):
        until = {"observed_until": "2023-12-31"} if form == "history" else {}
        assert totals(read(tmp_path, SHOWN[form].replace(" / ", "~"), **until))[1] == 1


def test_a_fault_behind_the_only_remedy_is_told(tmp_path):
    message = refusal(tmp_path, "year,Bestand,d~2011,700,1~2012,200,2~2013,300,x")
    assert not offers_in(message) and "'Bestand' as obligors" in message and "line 4" in message


@pytest.mark.parametrize(
    ("content", "columns", "holds"),
    [
        (MONTHS, {"year": "MonthNo"}, "parts of a year"),
        (PERCENTAGES, {"obligors": "obligors", "defaults": "Default"}, "percentages"),
        (sorted_by_obligor(), {"id": "Outlook"}, "outlooks"),
    ],
    ids=["months", "percentages", "outlooks"],
)
def test_an_unlikely_role_is_kept_with_a_serious_finding(tmp_path, content, columns, holds):
    with pytest.warns(DiagnosticsWarning, match=f"unlikely-column.*{holds}"):
        read(tmp_path, content, columns=columns)


def test_backtest_proposes_the_column_of_pds(cli, tmp_path):
    text = "grade,obligors,defaults,avg_predicted_pd,lgd~A,520,2,0.003,0.45~B,640,9,0.011,0.45"
    file = written(tmp_path, text)
    [(flags, _)] = offers_in(cli("backtest", file).err)
    assert flags == ["--columns", "pd=avg_predicted_pd"]
    assert cli("backtest", file, *flags, "--json").rows[0]["pd"] == 0.003


def test_a_row_of_data_is_not_taken_for_the_header(tmp_path):
    text = "Desk,Kz,Wert~p,A,A~p,BBB,Default~q,BBB,BBB~q,A,A"
    assert "among: Kz, Wert" in refusal(tmp_path, text, by="Desk")


def test_advice_for_a_segment_has_that_segments_counts(tmp_path):
    text = "desk,year,Bestand,d~p,2011,700,1~q,2011,200,2"
    assert offers_in(refusal(tmp_path, text, by="desk")) == [
        (["--columns", "obligors=Bestand"], (700, 1))
    ]


def test_python_is_given_keywords_that_it_can_use():
    frame = DataFrame({"year": [2011, 2012], "Bestand": [700, 200], "d": [1, 2]})
    with pytest.raises(InputError, match=r'with columns=\{"obligors": "Bestand"\}: 900 obligor'):
        pdzoo.read(frame)


def test_a_column_of_lists_does_no_harm():
    frame = DataFrame(
        {"tags": [[1], [2]], "year": [2011, 2012], "Bestand": [700, 200], "d": [1, 2]}
    )
    with pytest.raises(InputError, match="900 obligor-years"):
        pdzoo.read(frame)


def test_every_column_that_may_be_the_flag_is_tried(tmp_path):
    rows = (f"{x},{year},BBB,{int(x < 2)},{int(x == 5)}" for x in range(9) for year in (2011, 2013))
    offers = offers_in(refusal(tmp_path, "~".join(["id,year,grade,Kz,Wert", *rows])))
    assert [flags[1] for flags, _ in offers] == ["flag=Kz", "flag=Wert"]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (
            "id,year,start_rating,default,end_rating~u,2020,BBB,0,BB~v,2020,BB,1,D~w,2020,BB,0,BB",
            ["grade=start_rating"],
        ),
        (
            "id,date,rating,previous_rating~u,2017-03-01,BBB,~u,2018-05-01,BB,BBB~u,2020-06-01,D,BB",
            ["grade=rating"],
        ),
        (
            "id,year,Rating,Outlook,Prior Outlook,Prior Rating~u,2020,BB,Stable,Stable,BB~"
            "u,2021,D,Stable,Stable,BB~v,2020,BBB,Stable,Negative,BBB~v,2021,BBB,Stable,Stable,BBB",
            ["grade=Rating", "from=Prior Rating,to=Rating"],
        ),
    ],
    ids=["records", "actions", "snapshots"],
)
def test_of_two_ratings_in_time_the_one_that_suits_the_layout_is_proposed(tmp_path, content, flags):
    assert [offer[1] for offer, _ in offers_in(refusal(tmp_path, content))] == flags


@pytest.mark.parametrize("form", FORMS)
def test_a_column_that_chooses_rows_is_not_called_unused(form):
    frame = FORMS[form](true.simulate(0)).assign(desk="North", memo="none")
    for portfolio in (
        pdzoo.read(frame, where={"desk": "North"}),
        pdzoo.read(frame, by="desk")["North"],
    ):
        assert noted(portfolio, "Columns not used: 'memo'.") and not noted(portfolio, "'desk'")
