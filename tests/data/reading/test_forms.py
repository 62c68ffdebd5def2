"""A portfolio written in random combinations of forms reads back unchanged."""

import csv
import io
import random
from datetime import date

import pandas
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import pdzoo
from tests.data.reading.sas import sas7bdat

NAMES = {
    "year": ["year", "Year", "Cohort", "FY"],
    "grade": ["grade", "Rating", " RATING "],
    "obligors": ["obligors", "Pool Size", "Issuers", "N", "Number of Obligors"],
    "defaults": ["defaults", "#Defaults", "D", "No. of defaults"],
    "pd": ["pd", "Assigned PD"],
}
SCALES = [
    [],
    ["AAA", "A+", "BBB-", "CCC"],
    ["Aa1", "Baa2", "Caa"],
    list("ABCDEFG"),
    ["1", "2", "10"],
]


def random_portfolio(rng):
    grades, years = rng.choice(SCALES), sorted(rng.sample(range(1995, 2025), rng.randint(2, 5)))
    cells = [(year, grade) for year in years for grade in grades or [None]]
    obligors = [rng.choice([0, 7, 125, 2627, 1_234_567]) for _ in cells[1:]]
    obligors = [2627, *obligors]
    defaults = [min(n, rng.choice([0, 0, 3, 1021])) for n in obligors]
    return pdzoo.Portfolio(
        [y for y, _ in cells], obligors, defaults, [g for _, g in cells] if grades else None
    )


def lay_out(portfolio, rng, native):
    """Sheets of rows, by name, and the portfolio that they hold."""
    name = {role: rng.choice(names) for role, names in NAMES.items()}
    group, point = rng.choice(
        [("", "."), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
    )
    tail, case = rng.choice(["", point + "0"]), rng.choice([str, str.lower, " {} ".format])
    spell_year = rng.choice(
        [
            str,
            "FY{}".format,
            "{}-12-31".format,
            "31/12/{}".format,
            lambda y: (date(y, 12, 31) - date(1899, 12, 30)).days,
        ]
        + [lambda y: date(y, 12, 31), int] * native
    )
    rows = [
        {
            "year": spell_year(row["year"]),
            "grade": row["grade"] and case(row["grade"]),
            **{
                k: row[k] if native else f"{row[k]:,}".replace(",", group) + tail
                for k in ("obligors", "defaults")
            },
        }
        for row in portfolio.rows()
    ]
    keys, measures = ["year", "grade"][: 1 + bool(portfolio.grades)], ["obligors", "defaults"]
    layout = rng.choice(
        ["long", "long", "two rows", "joined", "measure column"] + ["sheets"] * native
    )
    rng.shuffle(rows)
    if layout == "long" or (len(keys) == 1 and layout != "measure column"):
        roles = keys + measures
        if rng.random() < 0.5:
            forms = [
                lambda x: f"{x / 100:g}%".replace(".", point),
                "{}bp".format,
                lambda x: f"{x / 1e4:g}".replace(".", point),
            ]
            roles, portfolio = (
                [*roles, "pd"],
                pdzoo.Portfolio(**portfolio.to_dict() | {"pd": [0.005] * len(rows)}),
            )
            rows = [row | {"pd": rng.choice(forms)(50)} for row in rows]
        rng.shuffle(roles)
        total = [["Total" if role == "year" else 99 if role in measures else "" for role in roles]]
        body = [[row[role] for role in roles] for row in rows] + total * rng.randint(0, 1)
        return {"data": [[name[role] for role in roles], *body]}, portfolio
    across, *down = rng.sample(keys, len(keys))
    heads, lines = (
        list(dict.fromkeys(row[key] for row in rows)) for key in (across, (down or ["grade"])[0])
    )
    cell = {(row[across], row[down[0]] if down else None): row for row in rows}
    left, start = [name[key] for key in down], [[line] * len(down) for line in lines]

    def block(pairs):
        return [
            [*first, *(cell[head, line][m] for head, m in pairs)]
            for first, line in zip(start, lines, strict=True)
        ]

    pairs = [(head, measure) for head in heads for measure in measures]
    if layout == "two rows":
        upper = [head if measure == "obligors" else "" for head, measure in pairs]
        return {
            "data": [left + upper, ["", *(name[m] for _, m in pairs)], *block(pairs)]
        }, portfolio
    if layout == "joined":
        return {
            "data": [left + [f"{str(head).strip()} {m}" for head, m in pairs], *block(pairs)]
        }, portfolio
    tables = {m: block([(head, m) for head in heads]) for m in measures}
    if layout == "sheets":
        return {m.title(): [left + heads, *table] for m, table in tables.items()}, portfolio
    body = [[name[m], *row] for m, table in tables.items() for row in table]
    return {"data": [["item", *left, *heads], *body]}, portfolio


def decorate(rows, rng):
    rows = [list(row) for row in rows]
    rows.insert(rng.randint(3, len(rows)), [])
    titles = rng.choice(
        [[], [["Défauts: history"]], [["Default study, all rated"], ["Risk unit"], []]]
    )
    return titles + rows + rng.choice([[], [[], ["Source: Moody's, 2014"]], [["* provisional"]]])


def as_text(rows, rng):
    delimiter, text = rng.choice([",", ";", "\t", "|", "aligned"]), io.StringIO()
    if delimiter == "aligned" and not any("" in row for row in rows):
        text.writelines("".join(f"{cell!s:>24}" for cell in row) + "\n" for row in rows)
    else:
        csv.writer(
            text,
            delimiter=delimiter.replace("aligned", ","),
            lineterminator=rng.choice(["\n", "\r\n"]),
        ).writerows(rows)
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    )


def as_workbook(sheets, old=False):
    content = io.BytesIO()
    book = (
        xlwt.Workbook()
        if old
        else xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd"})
    )
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if old else book.add_worksheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(content) if old else book.close()
    return content.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text", "xlsx", "xls"])
def test_any_combination_reads_back(form, tmp_path):
    for seed in range(600 if form == "text" else 150):
        rng = random.Random(seed)
        sheets, expected = lay_out(random_portfolio(rng), rng, native=form != "text")
        sheets = {name: decorate(rows, rng) for name, rows in sheets.items()}
        content = (
            as_text(sheets["data"], rng) if form == "text" else as_workbook(sheets, form == "xls")
        )
        (tmp_path / "file").write_bytes(content)
        try:
            found = pdzoo.read(tmp_path / "file")
        except pdzoo.InputError as error:
            found = error
        assert found == expected, (seed, sheets, content[:150])


def test_parquet_sas_standard_input_and_frames(tmp_path, cli, monkeypatch):
    portfolio = pdzoo.read("sp-2016-2017")
    frame = portfolio.to_frame()
    frame.to_parquet("data.parquet")
    (tmp_path / "data.sas7bdat").write_bytes(sas7bdat(list(frame), frame.to_numpy().tolist()))
    wide = frame.pivot(index="year", columns="grade")
    pieces = pandas.concat([frame[:8], frame[8:].reset_index(drop=True)])
    for data in ("data.parquet", "data.sas7bdat", frame.set_index(["year", "grade"]), wide, pieces):
        assert pdzoo.read(data) == portfolio
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(frame.to_csv().encode())))
    assert cli("data", "-", "--json").rows == portfolio.rows()


SAMPLES = [
    b"year,grade,obligors,defaults,pd\n2001,A,10,1,0.1\n2002,A,12,0,5%\n",
    b"id;date;rating\n1;30-05-2000;BB\n1;31-12-2002;D\n2;13-01-2000;AA\n",
    b"id,year,flag\n1,2000,0\n2,2000,1\n",
    b"g,2016,,2017,\n,n,d,n,d\nA,5,1,6,0\nB,7,1,8,2\n",
    b"year\tN\trate\n2001\t1000\t0.2%\n",
    as_workbook({"a": [["year", "n", "d"], [2001, 5, 1]]}),
    sas7bdat(["year", "n", "d"], [[2001, 5, 1]]),
    pdzoo.read("moodys-ig").to_frame().to_parquet(),
]
PIECES = st.binary(max_size=9) | st.sampled_from(
    [b'"', b"\n", b",", b";", b"9" * 30, b"1e999", b"nan", b"  ", b"."]
)


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    st.sampled_from([b"", *SAMPLES]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES), max_size=4),
)
def test_arbitrary_bytes_give_our_own_error(tmp_path_factory, content, edits):
    from pdzoo.data.reader import read_columns

    for place, cut, piece in edits:
        at = int(place * len(content))
        content = content[:at] + piece + content[at + cut :]
    file = tmp_path_factory.getbasetemp() / "bytes"
    file.write_bytes(content)
    for reader in (pdzoo.read, read_columns):
        try:
            assert reader(file).source == "bytes"
        except pdzoo.InputError as error:
            assert "bytes" in str(error)
