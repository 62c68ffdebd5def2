import pandas as pd
import pytest

from pdzoo import Portfolio
from pdzoo.data.table_files import write_table
from pdzoo.data.writer import write_csv
from pdzoo.display import without_controls
from pdzoo.plots.canvas import grade_ticks, panels, png
from pdzoo.render.blocks import Links, Picture, Section, Table, Text
from pdzoo.render.page import render

CONTROLS = {"\x00": r"\x00", "\x1b": r"\x1b", "\r": r"\r", "\x9b": r"\x9b", "\u202e": r"\u202e"}
each_control = pytest.mark.parametrize(
    ("control", "shown"), CONTROLS.items(), ids=CONTROLS.values()
)


@each_control
def test_the_page_shows_control_characters_as_escapes(control, shown):
    label = f"A{control}B"
    blocks = [Text(label), Table(label, [{"grade": label, label: 1}]), Links({label: "x"})]
    page = render(label, [Section(label, blocks)])
    in_a_notebook = Portfolio([2020], [10], [0], [label])._repr_html_()
    for html in page, in_a_notebook:
        assert control not in html and f"A{shown}B" in html


@each_control
def test_so_do_csv_files(tmp_path, control, shown):
    label = f"A{control}B"
    rows = [{label: label, "n": 1}, {label: None, "n": 2}]
    table = pd.DataFrame(rows)
    write_csv(rows, tmp_path / "rows.csv")
    write_table(table, tmp_path / "table.csv")
    write_table(table.astype("category"), tmp_path / "coded.csv")
    for file in tmp_path.iterdir():
        text = file.read_bytes().decode().replace("\r\n", "\n")
        assert control not in text and text.count(f"A{shown}B") == 2


def test_a_document_keeps_its_lines_spaces_and_joiners():
    text = "one\r\ntwo\n\t10\u00a0% \u0645\u06cc\u200c\u0631\u0648\u062f \u4f18\u3000\u826f"
    assert without_controls(text) == text


@pytest.mark.parametrize(
    ("grade", "is_noted"),
    [("\u4f18", True), ("\u0915", True), ("\u0416\u00e9", False), ("\x1b", False)],
)
def test_a_figure_says_when_its_font_lacks_a_label(recwarn, grade, is_noted):
    for _ in range(2):  # Python shows a warning only once, unless it is told otherwise
        figure, [axis] = panels(height=1)
        grade_ticks(axis, ["A", grade])
        page = render("Title", [Section("Section", [Picture("The PDs.", png(figure))])])
        assert (f"such as {grade}, so they show as boxes" in page) == is_noted
        assert ("boxes" in page) == is_noted and not recwarn
