"""Capital on a file of exposures."""

import csv
import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook
from pandas import DataFrame, cut, period_range, read_csv, read_excel, read_parquet, to_timedelta

import pdzoo
from pdzoo import InputError
from pdzoo.data.bundled import EXAMPLES
from pdzoo.data.table_files import write_table
from pdzoo.findings import findings_of

BANK = pdzoo.fit("ordered", "simulated-bank", engine="exact", draws=100)
POOL = pdzoo.fit("binomial", "moodys-ig", engine="exact", draws=100)
FLOORED = dict(pdzoo.capital(BANK)[["grade", "floored_pd"]].to_numpy())
ROWS = DataFrame(
    {
        "id": ["007", "=1+1", 'Müller; "x"', "{=A1}", "@sum", "-x"],
        "rating": ["AA", "bb", "D", "B", "BB", "A"],
        "ead": [100.5, 20, 7, 0, 1234.25, 3],
        "lgd": [0.45, 0.2, None, 0.6, 1, 0],
        "maturity": [0.3, 2, None, 9, 4.5, 1],
    }
)


def basel(pd, lgd, maturity, multiplier=1):
    """From the text of Basel II, with the standard library alone."""
    normal, share = NormalDist(), (1 - math.exp(-50 * pd)) / (1 - math.exp(-50))
    r = multiplier * (0.12 * share + 0.24 * (1 - share))
    b = (0.11852 - 0.05478 * math.log(pd)) ** 2
    stressed = normal.cdf((normal.inv_cdf(pd) + r**0.5 * normal.inv_cdf(0.999)) / (1 - r) ** 0.5)
    return 12.5 * lgd * (stressed - pd) * (1 + (min(max(maturity, 1), 5) - 2.5) * b) / (1 - 1.5 * b)


def expected_rwa(multiplier=1):
    return [
        math.nan
        if x.rating == "D"
        else x.ead * basel(FLOORED[x.rating.upper()], x.lgd, x.maturity, multiplier)
        for x in ROWS.itertuples()
    ]


@pytest.mark.parametrize(("kind", "multiplier"), [("financial", 1), ("large-financial", 1.25)])
def test_rwa_and_expected_loss_by_an_independent_formula(kind, multiplier):
    table, rwa = pdzoo.capital(BANK, exposures=ROWS, asset_class=kind), expected_rwa(multiplier)
    assert table["ead"].tolist() == [100.5, 3, 0, 1254.25, 0]
    assert table["rwa"].tolist() == pytest.approx([rwa[0], 0, 0, rwa[1] + rwa[4], 0])
    loss = FLOORED["AA"] * 0.45 * 100.5 + FLOORED["BB"] * (0.2 * 20 + 1234.25)
    total = {"exposures": 6, "ead": 1364.75, "rwa": np.nansum(rwa), "expected_loss": loss}
    assert table.attrs["total"] == pytest.approx(total)
    assert table.attrs["defaulted"] == {"exposures": 1, "ead": 7}


def test_without_their_own_terms_rows_take_the_general_ones():
    rows = pdzoo.assign(BANK, ROWS[["rating", "ead"]], lgd=0.3, maturity=4)
    assert rows["risk_weight"][1] == pytest.approx(basel(FLOORED["BB"], 0.3, 4))


@given(st.lists(st.tuples(st.sampled_from([*FLOORED, "D"]), st.floats(0, 1e9)), min_size=1))
def test_ead_in_equals_ead_out(rows):
    rows = DataFrame(rows, columns=["grade", "ead"])
    table = pdzoo.capital(POOL, exposures=rows)
    assert table["ead"].sum() + table.attrs["defaulted"]["ead"] == pytest.approx(rows["ead"].sum())
    assert table["rwa"].sum() == pytest.approx(pdzoo.assign(POOL, rows)["rwa"].sum())


WRITERS = {
    "csv": lambda path: ROWS.to_csv(path, index=False),
    "txt": lambda path: ROWS.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": ROWS.to_parquet,
    "xlsx": lambda path: write_table(ROWS, path),
}


@pytest.mark.parametrize("given", WRITERS)
@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_every_row_comes_out_in_order_and_text_stays_text(cli, given, kind):
    BANK.save("fit.nc")
    WRITERS[given](f"in.{given}")
    outcome = cli("capital", "fit.nc", "--exposures", f"in.{given}", "--out", f"out.{kind}")
    assert outcome.code == 0 and "(defaulted)" in outcome.out and "1,365" in outcome.out
    ids = ROWS["id"].tolist()
    if kind == "csv":
        rows = read_csv("out.csv", dtype={"id": str})
        ids = [f"'{x}" if x[0] in "=@-" else x for x in ids]
    elif kind == "xlsx":
        rows = read_excel("out.xlsx", dtype={"id": str}, engine="calamine")
        assert {cell.data_type for cell in load_workbook("out.xlsx").active["A"]} == {"s"}
    else:
        rows = read_parquet("out.parquet")
    assert rows["id"].tolist() == ids and rows["rating"].tolist() == ROWS["rating"].tolist()
    assert rows["ead"].tolist() == ROWS["ead"].tolist()
    assert rows["rwa"].tolist() == pytest.approx(expected_rwa(), nan_ok=True)
    assert rows["in_default"].tolist() == [x == "D" for x in ROWS["rating"]]
    assert rows["final_pd"][2] == 1


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ('rating,EAD (EUR m),LGD (%)\nBB,"1,234.5",45\nA,2,40', {}),
        ("rating;exposure;lgd\nBB;1.234,5;45%\n\nA;2;40%", {}),
        (
            "Book\n\nclass,size,loss\nBB+,1234.5,.45\nA-,2,.4",
            {"columns": {"grade": "class", "ead": "size", "lgd": "loss"}},
        ),
        ("rating,ead,lgd,default_flag\nBB,1234.5,.45,0\nNR,9,,1\nA,2,.4,0", {}),
        ("rating,ead,lgd\nBB,1234.5,.45\n10,9,\nA,2,.4", {"default_labels": ["10"]}),
    ],
)
def test_other_ways_to_write_the_same_book(tmp_path, text, settings):
    (path := tmp_path / "book.csv").write_text(text)
    rwa = 1234.5 * basel(FLOORED["BB"], 0.45, 2.5) + 2 * basel(FLOORED["A"], 0.4, 2.5)
    assert pdzoo.capital(BANK, exposures=path, **settings)["rwa"].sum() == pytest.approx(rwa)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grade,ead\nA,1\n\nCCC,2", "line 4: the fit has no grade 'CCC'"),
        ("grade,ead\nA,1\nNR,2", "line 3: the fit has no grade 'NR'"),
        ("grade,ead\nA,1\nB,\nB,", r"line 3: ead is empty \(and likewise in 1 other row"),
        ("grade,ead\nA,1\nD,-2", "line 3: ead is -2"),
        ("grade,ead\nA,inf", "line 2: ead is inf"),
        ("grade,ead\nA,1\nA,much", "line 3: ead is 'much'"),
        ("grade,ead,lgd\nA,1,45", "line 2: lgd is 45, above 100%"),
        ("grade,ead,lgd\nA,1,.4\nA,1,n/a", "line 3: lgd is n/a"),
        ("grade,ead,lgd (%)\nA,1,0.45", "per cent or fractions"),
        ("grade,ead,maturity\nA,1,-1", "line 2: maturity is -1"),
        ("grade,ead,maturity\nA,1,2030", "line 2: maturity is 2030"),
        ("grade;ead\nA;1.250", "decimal mark or a thousands"),
        ("grade,amount\nA,1", "no column 'ead'"),
        ("grade,ead_eur,ead_usd\nA,1,2", "could each be the ead"),
        ("grade,ead", "has no exposures"),
        ("grade,ead,EAD\nA,1,2", "two columns named 'ead'"),
        ("grade,ead_pct,amount\nA,1,2", "no column 'ead'"),
    ],
)
def test_refusals_name_the_line(tmp_path, text, words):
    (path := tmp_path / "book.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        pdzoo.capital(BANK, exposures=path, out=tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_a_column_whose_name_is_taken_is_kept():
    rows = pdzoo.assign(BANK, ROWS.assign(rwa=1.0, given_rwa=2.0))
    assert (rows["given_given_rwa"] == 1).all() and (rows["given_rwa"] == 2).all()
    assert rows["rwa"].tolist() == pytest.approx(expected_rwa(), nan_ok=True)


def test_no_input_is_written_over(cli):
    BANK.save("fit.nc")
    ROWS.to_csv("in.csv", index=False)
    cli("capital", "fit.nc", "--exposures", "in.csv", "--out", "in.csv").refuses("is an input")
    cli("calibrate", "in.csv", "--out", "in.csv").refuses("is an input")
    cli("capital", "fit.nc", "--out", "out.txt").refuses(".csv, .xlsx or .parquet")
    cli("capital", "fit.nc", "--columns", "ead=x").refuses("give --exposures too")


def test_a_score_places_each_exposure_on_the_curve_and_in_its_band():
    scored = pdzoo.read("simulated-obligors", score="score", best="high", bands=5)
    fit, rows = (
        pdzoo.fit("ordered", scored, engine="exact", draws=50),
        read_csv(EXAMPLES["simulated-obligors"]),
    )
    rows = rows[["score"]].assign(ead=1)
    table, each = pdzoo.capital(fit, exposures=rows), pdzoo.assign(fit, rows)
    assert table["ead"].tolist() == scored.counts()[0].sum(0).tolist()
    assert each["rwa"][0] == pytest.approx(basel(each["floored_pd"][0], 0.45, 2.5))
    with pytest.raises(InputError, match="row 2: score is empty"):
        pdzoo.capital(fit, exposures=DataFrame({"score": [600, None], "ead": 1}))


@pytest.mark.parametrize(
    "command",
    [
        ("calibrate", "sp-2016-2017"),
        ("backtest", "simulated-bank", "--year", 2024),
        ("forecast", "fit.nc"),
        ("capital", "fit.nc"),
    ],
)
def test_each_table_goes_to_a_file_as_json_has_it(cli, command):
    BANK.save("fit.nc")
    rows = cli(*command, "--out", "table.csv", "--json").rows
    written = list(csv.DictReader(Path("table.csv").read_text("utf-8").splitlines()))
    assert [list(row) for row in written] == [list(row) for row in rows]
    figure = next(key for key, value in rows[0].items() if isinstance(value, float))
    assert float(written[0][figure]) == rows[0][figure]
    assert (
        cli(*command, "--out", "table.xlsx").code == cli(*command, "--out", "t.parquet").code == 0
    )
    assert (
        len(read_parquet("t.parquet"))
        == len(read_excel("table.xlsx", engine="calamine"))
        == len(rows)
    )


@pytest.mark.parametrize(
    "name", ["lgd_floor", "lgd_override_flag", "maturity_bucket", "maturity (m)", "default_date"]
)
def test_a_column_that_may_be_of_something_else_is_not_used_and_is_named(name):
    table = pdzoo.capital(BANK, exposures=DataFrame({"grade": ["B"], "ead": 1, name: 1}))
    assert table["rwa"].sum() == pytest.approx(basel(FLOORED["B"], 0.45, 2.5))
    assert [name in x.text for x in findings_of(table) if x.code == "column-not-used"] == [True]


def test_maturities_in_months_are_refused_or_doubted():
    rows = DataFrame({"grade": "A", "ead": 1, "months": [6, 12, 36]})
    with pytest.raises(InputError, match="seems not to be in years"):
        pdzoo.capital(BANK, exposures=rows, columns={"maturity": "months"})
    table = pdzoo.capital(BANK, exposures=rows.rename(columns={"months": "maturity"}))
    assert "maturity-long" in [finding.code for finding in findings_of(table)]


@pytest.mark.parametrize(
    ("names", "eads", "row"),
    [
        (["a", "b", "Total"], [10, 20, 30], 3),
        (["a", "b", "c", "Total of all"], [10.4, 20.4, 30.4, 61.3], 4),
        (["a", "Subtotal", "b", "Subtotal"], [1, 1, 2, 2], 2),
        (["a", "b", None], [1, 2, 3], 3),
        (["a", "b", "c", "TotalEnergies"], [20, 20, 20, 60], None),
    ],
)
def test_a_total_is_no_exposure_of_a_pool(names, eads, row):
    rows = DataFrame({"name": names, "ead": eads})
    if row is None:
        assert pdzoo.capital(POOL, exposures=rows)["ead"][0] == sum(eads)
    else:
        with pytest.raises(InputError, match=f"row {row} is a total"):
            pdzoo.capital(POOL, exposures=rows)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_unusual_columns_come_out_whole(tmp_path, kind):
    rows = DataFrame({"grade": "A", "ead": [1, 2]}).assign(
        quarter=period_range("2024Q1", periods=2, freq="Q"),
        size=cut([1, 2], [0, 1, 2]),
        late=to_timedelta([4, 0], "D"),
        id=np.array([2**60 + 1, None], object),
    )
    rows.drop(columns="size").to_parquet(tmp_path / "in.parquet")
    for source in (rows, tmp_path / "in.parquet"):
        pdzoo.assign(BANK, source, out=(out := tmp_path / f"out.{kind}"))
        if kind == "parquet":
            first = str(pyarrow.parquet.read_table(out).to_pylist()[0])
        else:
            first = str(
                (read_csv if kind == "csv" else read_excel)(out, dtype=str).iloc[0].tolist()
            )
        assert [x for x in ("2024Q1", "4 days", str(2**60 + 1)) if x not in first] == []
