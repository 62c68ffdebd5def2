"""Made-up files of obligors in the shapes of real ones, and the advice that their refusals give."""

import tomllib
from pathlib import Path

import pytest

import pdzoo
from tests.data.reading.tables import offers_in


def write(text):
    Path("x.csv").write_text(text.replace("~", "\n") + "\n")
    return "x.csv"


def totals(outcome):
    return tuple(sum(row[name] for row in outcome.rows) for name in ("obligors", "defaults"))


def snapshots(header, dates, obligors):
    """`obligors` has a word for each date: what follows the date in the row, or - for no row."""
    rows = (
        f"{name},{day},{cells}"
        for name, own in obligors.items()
        for day, cells in zip(dates, own.split(), strict=True)
        if cells != "-"
    )
    return "~".join([header, *rows])


YEAR_ENDS = [f"{year}-12-31" for year in range(2010, 2014)]
LEAVERS = {"u": "A A - -", "v": "BB BB BB D", "w": "- B B B", "x": "A - - -"}
QUARTERS = [f"{year}Q{quarter}" for year in (2010, 2011, 2012) for quarter in (1, 2, 3, 4)][3:]
IN_DEFAULT = {"u": "A,0 " * 9, "v": "B,0 B,0 B,1 " + "- " * 6, "w": "B,0 " * 3 + "- " * 6}
AHEAD = {"u": "A,0 " * 9, "v": "B,0 " * 2 + "B,1 " * 4 + "- " * 3}
SEC = (
    "rating_agency_name,file_creating_date,rating,rating_action_date,rating_action_class,"
    "rating_type_term,obligor_name~"
)

READ = {
    "leavers": (snapshots("id,date,rating", YEAR_ENDS, LEAVERS), (8, 1)),
    "leavers by year": (snapshots("id,year,rating", range(2010, 2014), LEAVERS), (8, 1)),
    "June": (
        snapshots("id,date,rating", [f"{y}-06-30" for y in range(2010, 2014)], LEAVERS),
        (8, 1),
    ),
    "working days": (
        snapshots(
            "id,date,rating", ["2016-12-30", "2017-12-29", "2019-01-02", "2019-12-31"], LEAVERS
        ),
        (8, 1),
    ),
    "a missing year": (
        snapshots("id,as of,rating", [*YEAR_ENDS[:2], "2013-12-31", "2014-12-31"], LEAVERS),
        (5, 1),
    ),
    "quarters with a flag": (snapshots("id,quarter,rating,default", QUARTERS, IN_DEFAULT), (4, 1)),
    "a year and its quarter": (
        snapshots(
            "id,year,qtr,rating,default", [q.replace("Q", ",") for q in QUARTERS], IN_DEFAULT
        ),
        (4, 1),
    ),
    "a flag that looks ahead": (
        snapshots("id,quarter,rating,default_12m", QUARTERS, AHEAD),
        (5, 1),
    ),
    "a flag that repeats the rating": (
        snapshots("id,date,rating,default", YEAR_ENDS[:2], {"u": "AA,0 AA,0", "v": "BB,0 D,1"}),
        (2, 1),
    ),
    "validity": (
        "client,valid from,valid to,rating~u,2010-02-01,2011-12-31,A~v,2010-03-01,2012-04-01,BB~"
        "v,2012-04-01,9999-12-31,D~w,2010-05-01,2010-12-30,A~x,2013-01-05,,A",
        (4, 1),
    ),
    "a default on its own day": (
        snapshots("id,date,rating", YEAR_ENDS, LEAVERS).replace("2013-12-31,D", "2013-04-17,D"),
        (8, 1),
    ),
    "an extract over two days": (
        snapshots("id,date,rating", YEAR_ENDS, LEAVERS).replace("v,2011-12-31", "v,2011-12-30"),
        (8, 1),
    ),
    "ids with leading zeros": (
        "id,date,rating~7,2010-02-01,BB~07,2010-03-01,A~7,2011-05-01,D~8,2012-01-05,A",
        (2, 1),
    ),
    "a new model in place of the old": (
        "id,date,rating,rating_model,loan_term,cusip_number~u,2010-03-01,BBB,v1,12,9~"
        "u,2011-03-01,BB,v2,24,9~u,2012-06-01,D,v2,12,9~v,2013-01-05,A,v2,12,8",
        (2, 1),
    ),
    "a flag for the next year": ("id,year,rating,default_next_year~u,2010,B,0~v,2010,B,1", (2, 1)),
    "a scale that runs past D": ("year,grade,default~2010,AA,0~2010,D,1~2010,E,0", (3, 1)),
    "a default date in records": ("id,grade,default,default_date~u,B,1,2010-05-01~v,B,0,", (2, 1)),
    "an outlook alone": (
        SEC + "N,2020-01-01,BB,2010-03-01,NW,Long,u~N,2020-01-01,,2011-02-01,,Long,u~"
        "N,2020-01-01,A,2013-02-01,NW,Long,v",
        (2, 0),
    ),
    "no year": ("grade,flag,pd~A,0,0.01~A,0,0.03~B,1,0.1~B,0,0.1~Total,1,", (4, 1)),
    "in default at the start": ("year,rating,flag~2010,AA,0~2010,BB,1~2010,D,1", (2, 1)),
    "notches in words": (
        "id,date,rating~u,2010-01-04,A (high)~v,2010-02-01,BB (low)~v,2011-03-01,D~u,2012-01-09,A",
        (2, 1),
    ),
    "a withdrawal that repeats the rating": (
        SEC + "N,2020-01-01,BBB,2010-03-01,NW,Long,u~N,2020-01-01,BBB,2011-03-01,WE,Long,u~"
        "N,2020-01-01,BB,2010-04-01,NW,Long,v~N,2020-01-01,,2013-02-01,WO,Long,v",
        (3, 0),
    ),
}


@pytest.mark.parametrize("name", READ)
def test_without_flags(name, cli):
    text, expected = READ[name]
    assert totals(cli("data", write(text), "--json")) == expected


ODD = "id,date,rating~u,2010-02-01,BB~u,2011-02-01,RD~v,2010-02-03,B~v,2011-06-01,{}~w,2010-03-01,A~w,2011-04-01,NR~x,2013-01-01,AA"  # noqa: E501
# The words that the refusal must have, and the totals that each flag it proposes must give.
ADVISED = {
    "an odd label": (ODD.format("XD"), ["line 5", "'XD'"], [(3, 1), (3, 2)]),
    "an unnamed id": (
        "land,date,rating~u,2010-02-01,BB~u,2011-05-01,SD~v,2010-04-01,A~v,2012-01-02,A",
        ["--columns 'id=land'"],
        [(2, 1)],
    ),
    "an unnamed date": (
        "id,when,rating~u,2010-02-01,BB~u,2011-05-01,SD~v,2010-04-01,A~v,2012-01-02,A",
        ["--columns 'date=when'"],
        [(2, 1)],
    ),
    "two spellings": (
        "id,who,date,rating~u,a,2010-02-01,BB~u,b,2010-03-01,Ba1~u,a,2011-05-01,D~"
        "v,a,2010-04-01,BBB~v,a,2012-01-02,BBB",
        ["'who'"],
        [(2, 1)],
    ),
    "a short-term rating": (
        SEC + "N,2020-01-01,BB,2010-03-01,NW,Long,u~N,2020-01-01,B,2010-03-01,NW,Short,u~"
        "N,2020-01-01,NR,2011-02-01,WO,Short,u~N,2020-01-01,D,2012-02-01,DG,Long,u~"
        "N,2020-01-01,A,2013-02-01,NW,Long,v",
        ["'rating_type_term'"],
        [(2, 1)],
    ),
    "a withdrawal that may be a default": (
        SEC + "N,2020-01-01,BB,2010-03-01,NW,Long,u~N,2020-01-01,NR,2011-02-01,WD,Long,u~"
        "N,2020-01-01,A,2013-02-01,NW,Long,v",
        ["line 3", "WD"],
        [(1, 1), (1, 0)],
    ),
    "an expiry": (
        "id,date,expiry,rating~u,2010-02-01,2011-02-01,BBB~v,2010-03-01,,BB~v,2013-01-05,,BB",
        ["line 2", "'expiry'"],
        [(3, 0)],
    ),
    "changes or leavers": (
        snapshots(
            "id,date,rating", YEAR_ENDS, {"u": "A - - BBB", "v": "BB BB B D", "w": "A - - -"}
        ),
        ["missing from"],
        [(5, 1), (9, 1)],
    ),
    "flags in runs of a year": (
        snapshots("id,quarter,rating,default", QUARTERS, AHEAD),
        ["runs of a year"],
        [(5, 1), (3, 1)],
    ),
    "skipped dates before a default": (
        snapshots("id,date,rating", YEAR_ENDS, {"u": "A A - D", "v": "BB B CCC B"}),
        ["missing from"],
        [(5, 0), (6, 1)],
    ),
    "flags that stay set": (
        snapshots("id,date,rating,in_default", YEAR_ENDS, {"u": "B,0 B,1 B,1 B,1"}),
        ["year after year"],
        [(4, 3), (1, 1)],
    ),
    "a flag of an unknown name": (
        "id,year,rating,dflt~u,2010,BB,0~v,2010,BB,1~u,2011,BB,0",
        ["line 3", "'dflt'"],
        [(3, 1)],
    ),
    "snapshots with the day of the last rating": (
        "id,year,rating_date,rating~u,2010,2010-03-01,BB~u,2011,2010-03-01,BB~"
        "v,2010,2010-05-01,A~v,2011,2010-05-01,A~v,2012,2010-05-01,A~v,2013,2013-02-01,D",
        ["'year'"],
        [(5, 1)],
    ),
    "records that are counts": (
        "year,rating,default_flag,frequency~2010,A,0,98~2010,A,1,2~2010,B,0,40",
        ["'frequency'"],
        [(140, 2)],
    ),
    "segments of counts": (
        "desk,year,obligors,defaults~p,2010,100,1~q,2010,50,2~p,2011,100,0",
        ["'desk'"],
        [(200, 1), (50, 2), (250, 3), (250, 3)],
    ),
}


@pytest.mark.parametrize("name", ADVISED)
def test_following_the_advice(name, cli):
    text, words, expected = ADVISED[name]
    refusal = cli("data", write(text))
    refusal.refuses(*words)
    offers = offers_in(refusal.err)
    assert [promised for _, promised in offers] == expected
    assert [totals(cli("data", "x.csv", *flags, "--json")) for flags, _ in offers] == expected


def test_a_usual_default_label_is_a_grade_only_if_the_order_says_so(cli):
    flags = "data", write(ODD.format("XD")), "--default-labels", "XD", "--json"
    assert totals(cli(*flags)) == (3, 2)
    assert totals(cli(*flags, "--grade-order", "AA,A,BB,B,RD")) == (4, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,date,rating,default date~u,2010-01-01,BB,2011-03-01~u,2012-02-01,NR,", ["line 2"]),
        (
            "id,date,rating,status~u,2010-01-01,BB,live~u,2012-02-01,B,Default",
            ["line 3", "'status'"],
        ),
        ("id,date,rating~u,2010-01-01,BBB~v,2012-02-01,Baa1", ["two agencies"]),
        ("id,date,rating~#REF!,2010-01-01,BBB~v,2012-02-01,BB", ["line 2", "#REF!"]),
        ("id,from,to,rating~u,2010-05-01,2010-01-01,BBB~v,2012-02-01,,BB", ["line 2", "before"]),
        ("year,rating,flag~2010,AA,0~2010,D,1", ["line 3", "grade at the start"]),
    ],
)
def test_what_no_flag_can_mend(cli, text, words):
    cli("data", write(text)).refuses(*words)


def test_records_without_a_year_keep_their_mean_pd(cli):
    rows = cli("data", write(READ["no year"][0]), "--json").rows
    assert [row["pd"] for row in rows] == pytest.approx([0.02, 0.1])


def test_the_reconciliation_by_hand(cli):
    text = (
        "id,date,rating~u,2010-02-01,BB~u,2010-02-01,A~u,2011-03-01,SD~u,2011-04-01,D~~"
        "v,2010-03-01,B~v,2010-06-01,D~w,2010-04-01,BBB~w,2012-03-01,D~Source: made up"
    )
    assert cli("data", write(text), "--json").json["reconciliation"] == {
        "rows": {
            "read": 10,
            "used": 6,
            "left_out": {
                "blank": 1,
                "text": 1,
                "another row of the obligor counts for that day": 1,
                "after the last whole year": 1,
            },
        },
        "obligors": {"read": 3, "used": 2, "left_out": {"in no cohort": 1}},
        "default_events": {
            "read": 4,
            "used": 1,
            "left_out": {
                "after the last whole year": 1,
                "the obligor was in default already": 1,
                "the obligor was in no cohort that year": 1,
            },
        },
    }
    events = pdzoo.read("x.csv", grades=["BBB"]).reconciliation.default_events
    assert (events.used, events.left_out["outside the chosen years or grades"]) == (0, 1)


def test_where_on_counts(cli):
    write(
        "Book,Desk,Rating,2010,,2011,~,,,obligors,defaults,obligors,defaults~"
        "x,p,A,10,0,20,1~,q,A,30,1,40,0~y,p,A,50,0,60,0~,q,A,70,2,80,0"
    )

    def where(*conditions):
        return cli("data", "x.csv", *(x for c in conditions for x in ("--where", c)), "--json")

    chosen = where("book=Y", "desk=q")
    assert totals(chosen) == (150, 2)
    assert chosen.json["reconciliation"]["rows"]["left_out"] == {"not chosen by --where": 3}
    where("book=z").refuses("'z'", "'x', 'y'")
    where("boko=x").refuses("'boko'", "Book")
    where("book").refuses("--where 'agency=One'")
    both = cli("data", "simulated-bank", "--where", "grade=A", "--where", "grade=B", "--json")
    assert both.rows == pdzoo.read("simulated-bank", grades=["A", "B"]).rows()


def test_a_report_keeps_where_and_shows_the_reconciliation(cli):
    quick = "--engine", "exact", "--draws", 50, "--model", "binomial", "--json"
    first = cli("report", write(ADVISED["two spellings"][0]), "--where", "who=a", *quick)
    assert tomllib.loads(Path("report/analysis.toml").read_text())["read"]["where"] == {
        "who": ["a"]
    }
    assert "not chosen by --where" in Path("report/report.html").read_text()
    assert cli("report", "--config", "report/analysis.toml", "--json").rows == first.rows


def test_where_keeps_the_snapshots_that_its_rows_are_missing_from(cli):
    obligors = {"u": "p,AA p,AA - -", "v": "q,BB q,BB q,BB q,BB", "w": "- - - p,B"}
    write(snapshots("id,date,desk,rating", YEAR_ENDS, obligors))
    assert totals(cli("data", "x.csv", "--where", "desk=p", "--json")) == (2, 0)


def test_naming_every_value_merges_the_histories(cli):
    write("id,date,rating,source~u,2010-02-01,BB,m~u,2011-03-01,B,n~u,2013-01-05,B,m")
    cli("data", "x.csv").refuses("'source'", "name them all")
    both = "--where", "source=m", "--where", "source=n"
    assert totals(cli("data", "x.csv", *both, "--json")) == (2, 0)


def test_fit_by_segment_on_snapshots(cli):
    obligors = {"u": "p,AA p,AA - -", "v": "q,BB p,BB p,BB q,D", "w": "q,B q,B q,B q,B"}
    write(snapshots("id,date,desk,rating", YEAR_ENDS, obligors))
    flags = "--by", "desk", "--model", "binomial", "--engine", "exact", "--json"
    means = {row["segment"]: row["mean"] for row in cli("fit", "x.csv", *flags).rows}
    assert means == pytest.approx({"p": 1.5 / 5, "q": 0.5 / 5}, rel=1e-3)
