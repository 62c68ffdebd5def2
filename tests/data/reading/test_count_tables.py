import pytest

from pdzoo import InputError
from pdzoo.data.reconciliation import Tally
from tests.data.reading.tables import flags_in, noted, read, tally, totals, written
from tests.data.reading.test_forms import as_workbook

TWO_POOLS = "~2011,0,7,900,200~2012,2,12,950,210"
CROSSED = "Year,IGDefaults,HighYieldDefaults,IG_No,HighYield_No" + TWO_POOLS


@pytest.mark.parametrize(
    ("names", "grades"),
    [
        ("PrimeDefaults,SubPrimeDefaults,Prime_No,SubPrime_No", ("Prime", "SubPrime")),
        ("IGDefaults,HYDefaults,IG count,HY count", ("IG", "HY")),
        ("AAdefaults,BBdefaults,AAobligors,BBobligors", ("AA", "BB")),
        ("A-defaults,B+defaults,A-issuers,B+issuers", ("A-", "B+")),
        ("defaultsA,defaultsB,obligorsA,obligorsB", ("A", "B")),
        ("Top Defaults,Low Tier Defaults,Top_No,LowTier_No", ("Top", "Low Tier")),
    ],
)
def test_pools_across_keep_their_own_defaults(tmp_path, names, grades):
    portfolio = read(tmp_path, f"Year,{names}{TWO_POOLS}")
    assert portfolio.grades == grades
    assert (portfolio.obligors, portfolio.defaults) == ((900, 200, 950, 210), (0, 7, 2, 12))


@pytest.mark.parametrize(
    ("text", "flags", "results"),
    [
        (CROSSED, ["--columns", "obligors=IG_No"], [(1850, 2)]),
        (CROSSED, ["--columns", "defaults=HighYieldDefaults"], [(410, 19)]),
        (
            CROSSED,
            ["--columns", "obligors=IG_No,defaults=HighYieldDefaults"],
            [(1850, 2), (410, 19)],
        ),
        (
            "Year,HighGradeDefaults,LowGradeDefaults,HG_No,LG_No" + TWO_POOLS,
            [],
            [(1850, 2), (410, 19)],
        ),
        ("Year,defaults,sme_def,obligors,sme_n" + TWO_POOLS, [], [(1850, 2), (410, 19)]),
        ("Year,d,d2,n,n2" + TWO_POOLS, [], [(1850, 2), (410, 19)]),
        (
            "Year,Prime defaults,Total defaults,Prime issuers,Total issuers" + TWO_POOLS,
            [],
            [(1850, 2), (410, 19)],
        ),
        (
            "year,n,d,losses,default rate~2011,1000,9,3,0.3%~2012,500,8,1,0.2%",
            [],
            [(1500, 4), (1500, 17)],
        ),
        ("Year,HG,LG_No,HGDefaults~2011,900,70,5~2012,950,80,6", [], [(1850, 11)]),
        ("year,Obligors,Obligors at end,d~2011,90,80,1", [], [(90, 1)]),
        ("year,Issuers,IG defaults,Total defaults~2011,90,1,4", [], [(90, 4)]),
        ("band,count,defaults~1,700,0~2,200,2~3,100,3", [], [(1000, 5)]),
        ("Jg,n,d~2011,700,0~2012,200,2", [], [(900, 2)]),
        ("vintage,grade,n,d~2011,A,700,0~2012,A,200,2", [], [(900, 2)]),
        ("year,tier,n,d~2011,1,70,0~2011,2,20,2~2012,1,5,0", [], [(95, 2)]),
        ("year,Ausfälle,Bestand~2011,1,700~2012,2,200", [], [(900, 3)]),
        ("year,Bank's book,d~2011,700,1~2012,200,2", [], [(900, 3)]),
        ("band,stock,bust~1,700,0~2,200,2", [], [(900, 2)]),
        ("band,A_No,ADefaults,B_No,BDefaults~1,70,0,5,1~2,20,2,6,3", [], [(90, 2), (11, 4)]),
        ("year,n,rate~2011,2627,0.15~2012,1000,0", [], [(3627, 4)]),
        ("grade,n,d~Good,9,1~Fair,8,2~Poor,17,3", [], [(34, 6)]),
        (
            "country,date,rating~x,2018-03-01,BB~x,2019-07-01,SD~y,2018-05-01,A~y,2020-02-01,A",
            [],
            [(2, 1)],
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_following_the_advice_gives_the_counts(cli, tmp_path, text, flags, results):
    def follow(flags, depth):
        outcome = cli("data", written(tmp_path, text), *flags, "--json")
        if outcome.code == 0:
            assert depth > 0
            return [tuple(sum(row[k] for row in outcome.rows) for k in ("obligors", "defaults"))]
        assert depth < 2 and flags_in(outcome.err), outcome.err
        return [result for flag in flags_in(outcome.err) for result in follow(flag, depth + 1)]

    assert follow(flags, 0) == results


def test_one_pools_obligors_and_anothers_defaults_alone(tmp_path):
    with pytest.raises(InputError, match="different pools"):
        read(tmp_path, "year,IG_No,SpecGradeDefaults~2011,900,7")
    assert totals(read(tmp_path, "year,Rated issuers,Annual defaults~2011,900,7")) == (900, 7)


def test_a_named_pair_leaves_the_other_to_a_note(tmp_path):
    portfolio = read(tmp_path, CROSSED, columns={"obligors": "IG_No", "defaults": "IGDefaults"})
    assert totals(portfolio) == (1850, 2) and noted(portfolio, "'HighYield_No'")


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("No,Bad debts", "1,5"),
        ("withdrawn,exposure,comments", "4,1200000,fine"),
        ("No,Default rate (%),Defaulted exposure", "1,0.30,500"),
        ("Cumulative defaults,Non-defaulted obligors,Expected defaults", "3,997,2"),
    ],
)
def test_harmless_columns_stay_a_note(tmp_path, names, cells):
    portfolio = read(tmp_path, f"year,obligors,defaults,{names}~2011,1000,3,{cells}")
    assert totals(portfolio) == (1000, 3) and noted(portfolio, "Columns not used")
    assert not noted(portfolio, "is not the defaults over")


def test_a_rate_that_disagrees_is_noted(tmp_path):
    assert noted(read(tmp_path, "year,n,d,rate~2011,1000,3,0.70%"), "first in line 2")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            "row,year,agency,grade,n,d~1,2011,One,A,9,0~2,2011,Two,A,8,1~3,2011,One,B,7,1",
            "agency=One",
        ),
        ("Exposure class,year,n,d~Banks,2011,9,0~,2012,9,0~Firms,2011,8,1", "Exposure class=Banks"),
        ("year,grade,n,d,withdrawn,desk~2011,A,9,0,1,10~2011,A,8,1,2,20", "desk=10"),
        ("year,desk,A n,A d,B n,B d~2011,x,9,0,9,1~2011,y,8,1,5,1", "desk=x"),
    ],
)
def test_repeats_name_the_column_that_tells_them_apart(cli, tmp_path, text, advice):
    by = advice.split("=")[0]
    cli("data", written(tmp_path, text)).refuses(f"--where '{advice}'", f"--by '{by}'")


@pytest.mark.parametrize(
    ("grades", "kept"),
    [
        ("A1 A2 B2 B3 B4", 5),
        ("P1 P2 W1 W2 S1", 5),
        ("A BBB BB B CCC/C", 5),
        ("AA A B-C B C", 4),
        ("AA A Untere B C", 4),
    ],
)
def test_a_sum_by_chance_is_a_grade(tmp_path, grades, kept):
    counts = ["50,0", "40,0", "15,2", "9,1", "6,1"]
    if grades.endswith("/C"):
        counts = counts[:2] + counts[:1:-1]
    rows = [f"{grade},{cells}" for grade, cells in zip(grades.split(), counts, strict=True)]
    assert len(read(tmp_path, "~".join(["grade,n,d", *rows])).grades) == kept


def test_a_grade_above_its_own_parts_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: 'A' is the sum"):
        read(tmp_path, "grade,n,d~A,15,0~A1,9,0~A2,6,0~B1,4,1")


def test_a_realised_pd_is_a_default_rate(tmp_path):
    portfolio = read(
        tmp_path, "rating,predicted_pd,realized_pd,count~1,0.01,0.014,500~2,0.03,0.02,50"
    )
    assert (portfolio.defaults, portfolio.pd) == ((7, 1), (0.01, 0.03))


def test_a_rounded_rate_gives_the_nearest_count_only_if_the_doubt_is_small(tmp_path):
    portfolio = read(tmp_path, "grade,n,default rate~1,41000,0.0312~2,25000,0.0611")
    assert portfolio.defaults == (1279, 1528) and noted(portfolio, "out by up to 2")
    with pytest.raises(InputError, match="does not fix one whole number"):
        read(tmp_path, "grade,n,default rate~1,41000,0.13%~2,25000,6.11%")
    with pytest.raises(InputError, match="high for a fraction"):
        read(tmp_path, "year,n,rate~2011,2627,0.86")


def test_a_dash_is_no_defaults_where_there_are_obligors(tmp_path):
    portfolio = read(tmp_path, "year,n,d~2011,90,\N{EN DASH}~2012,-,-~2013,80,2")
    assert (portfolio.year, portfolio.defaults) == ((2011, 2013), (0, 2))
    assert noted(portfolio, "A dash is read as no defaults")
    with pytest.raises(InputError, match=r"line 2: defaults is a dash, but 'rate' is 2\.2%"):
        read(tmp_path, "year,n,d,rate~2011,90,-,2.2%~2013,80,2,2.5%")


def test_a_header_pasted_with_single_spaces(tmp_path):
    text = "Summary~Year Number of issuers All defaults Rate (%)~2011 500 1 0.20~2012 400 2 0.50"
    with pytest.raises(InputError, match=r"line 2: the header cannot be split.*CSV"):
        read(tmp_path, text)


def test_every_row_is_accounted_for(tmp_path):
    text = (
        "Title~year,grade,n,d~2011,A,9,0~2011,B,8,1~2011,A-B,17,1~~2012,A,,~Total,,17,1~Source: us"
    )
    reasons = {"blank": 1, "totals": 2, "text": 1, "neither obligors nor defaults": 1}
    assert tally(tmp_path, text) == Tally(7, 2, reasons)
    across = "item,2011,2012~obligors,100,~defaults,1,~withdrawn,3,4~default rate,1%,"
    assert tally(tmp_path, across) == Tally(4, 2, {"another measure": 2})
    sheets = {
        name: [["year", "A", "B"], [2011, n, n]] for name, n in (("obligors", 9), ("defaults", 1))
    }
    assert tally(tmp_path, as_workbook(sheets)) == Tally(2, 2, {})
