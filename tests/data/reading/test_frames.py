import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pdzoo import InputError
from pdzoo.data.reading.bulk import factorise
from pdzoo.data.reading.cells import tidy
from pdzoo.data.reading.frames import parquet_frame, sas_frame, with_sas_dates
from pdzoo.data.reading.periods import to_date
from tests.data.reading.sas import sas7bdat
from tests.data.reading.tables import read, totals

LAST = date(9999, 12, 31)


def days(frame):
    """The first column, as the reader takes its dates."""
    codes, values = factorise(frame)[0]
    return [to_date(tidy(value), "dmy") for value in values[codes]]


def parquet(table, **options):
    content = io.BytesIO()
    pq.write_table(table, content, **options)
    return parquet_frame("file", content.getvalue())


@pytest.mark.parametrize("options", [{}, {"use_deprecated_int96_timestamps": True}])
@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize(
    "kind",
    [
        *map(pa.timestamp, ["s", "ms", "us"]),
        pa.timestamp("us", "UTC"),
        pa.timestamp("us", "Europe/Berlin"),
        pa.date32(),
        pa.date64(),
    ],
)
def test_far_dates_in_parquet(kind, store_schema, options):
    moments = [datetime(2020, 1, 1), datetime(9999, 12, 31, 23, 59, 59), None, datetime(1, 1, 1)]
    table = pa.table({"to": pa.array(moments).cast(kind, safe=False)})
    frame = parquet(table, store_schema=store_schema, **options)
    assert days(frame) == [date(2020, 1, 1), LAST, None, date.min]


def test_parquet_keeps_the_index_and_time_zone_of_a_frame():
    index = pd.DatetimeIndex(["2020-01-01 00:00"], name="date", tz="Europe/Berlin").as_unit("us")
    frame = parquet(pa.Table.from_pandas(pd.DataFrame({"n": [5]}, index)))
    assert days(frame.reset_index()) == [date(2020, 1, 1)]


def sas(word, written, stated, given=None):
    notes = []
    content = sas7bdat([word, "n"], [[word, 1], ["", 2], ["A", 3], [word, 4]], written, stated)
    frame = sas_frame("file", content, given, notes)
    assert list(frame.columns) == [word, "n"] and list(frame["n"]) == [1, 2, 3, 4]
    assert list(map(tidy, frame[word])) == [word, "", "A", word]
    return notes


@pytest.mark.parametrize(
    ("word", "encoding", "stated"),
    [
        ("Größe", "utf-8", 20),
        ("Größe", "latin-1", 29),
        ("Łódź", "iso8859-2", 30),
        ("€uro", "iso8859-15", 40),
        ("Łódź", "cp1250", 60),
        ("Банк", "cp1251", 61),
        ("€uro", "cp1252", 62),
        ("银行", "gb2312", 125),
        ("銀行", "shift_jis", 138),
        *(("Größe", "utf-8", unknown) for unknown in (0, 204, 255)),
    ],
)
def test_sas_text_in_the_encoding_of_its_header(word, encoding, stated):
    assert not sas(word, encoding, stated)


@pytest.mark.parametrize("stated", [0, 28, 204, 255])
def test_sas_text_in_no_known_encoding(stated):
    (note,) = sas("€uro", "cp1252", stated)
    assert "cp1252" in note and "--encoding" in note


@pytest.mark.parametrize("stated", [0, 20, 62])
def test_the_users_encoding_comes_first(stated):
    assert not sas("Łódź", "cp1250", stated, "cp1250")


@pytest.mark.parametrize(("stated", "given"), [(20, None), (62, "utf-8"), (0, None)])
@pytest.mark.parametrize(("name", "cell"), [("grade", "Ťa"), ("Ťa", "A")])
def test_a_wrong_encoding_is_no_damage(stated, given, name, cell):
    with pytest.raises(InputError, match=r"^file, .*column.*x8da' is not valid ") as caught:
        sas_frame("file", sas7bdat([name], [[cell]], "cp1250", stated), given, [])
    assert caught.value.with_flags.endswith("--encoding")


def test_sas_dates_with_a_format():
    content = sas7bdat(["to"], [[21915], [2936547], [2936549], [np.nan]], dates=["to"])
    frame = with_sas_dates(sas_frame("file", content, None, []), [0], notes := [])
    assert days(frame) == [date(2020, 1, 1), LAST, LAST, None] and not notes


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([np.nan, 21915, 21915.9], [None, date(2020, 1, 1), date(2020, 1, 1)]),
        ([-365, 0, 9862], [date(1959, 1, 1), date(1960, 1, 1), date(1987, 1, 1)]),
        ([2019, 9999, 3653, 21915], ["1965-07-12", "1987-05-18", "1970-01-01", "2020-01-01"]),
        ([2936547, 2936549], [LAST, LAST]),
        ([21915, 99991231, 99991231], [date(2020, 1, 1), LAST, LAST]),
        ([21915 * 86400 + 5, np.nan, 2936548 * 86400 - 1], [date(2020, 1, 1), None, LAST]),
    ],
)
def test_sas_dates_without_a_format(numbers, expected):
    given, notes = pd.DataFrame({"date": numbers, "n": 21915}), []
    before = given.copy()
    frame = with_sas_dates(given, [0], notes)
    assert list(map(str, days(frame))) == list(map(str, expected))
    assert given.equals(before) and frame["n"].equals(given["n"])
    assert len(notes) == 1 and "'date'" in notes[0] and "1960" in notes[0]


@pytest.mark.parametrize(
    "cells",
    [
        [2019, 2020, np.nan],
        [2019, 9999, 9999],
        [2019, 2020, 20021],
        [201912, 202001, 999912],
        [20191231, 99991231, 0],
        [31122019, 1012020],
        [0, 1, 2, 120],
        [np.nan],
        ["2020-01-01"],
    ],
)
def test_what_is_no_sas_date_is_left_alone(cells):
    given, notes = pd.DataFrame({"date": cells}), []
    assert with_sas_dates(given, [0], notes).equals(given) and not notes


def test_a_number_that_is_no_day_among_sas_dates():
    with pytest.raises(InputError, match="'date', row 3: 20200101 is no date"):
        with_sas_dates(pd.DataFrame({"date": [21915, 21916, 20200101]}), [0], [])


@pytest.mark.parametrize(
    ("name", "settings"), [("date", {}), ("Tag", {"columns": {"date": "Tag"}})]
)
def test_a_history_in_sas_days(tmp_path, name, settings):
    rows = [["u", 21915, "BBB"], ["u", 22400, "D"], ["v", 21915, "A"], ["v", 22700, "A"]]
    portfolio = read(tmp_path, sas7bdat(["id", name, "rating"], rows), **settings)
    assert (portfolio.years, totals(portfolio)) == ((2021,), (2, 1))
