"""Square tables of transitions as people have them, and the moves counted from histories."""

from collections import Counter
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame, ExcelWriter, concat

import pdzoo
from pdzoo.data.segments import read_segments
from pdzoo.data.transitions import transitions
from tests.data.reading import true_histories as true
from tests.data.reading.tables import noted, read, written

PLAIN = ",A,BBB,BB,D~A,180,19,1,0~BBB,10,370,16,4~BB,0,5,40,5"
COUNTS = [[180, 19, 1, 0], [10, 370, 16, 4], [0, 5, 40, 5]]
GRADES = ["A", "BBB", "BB"]


def matrix(portfolio):
    found = transitions(portfolio)
    return np.column_stack([found.moves, found.defaults]).tolist()


FORMS = {
    "plain": PLAIN,
    "named corner": "From\\To" + PLAIN,
    "corner named rating": "Rating" + PLAIN,
    "no corner": PLAIN[1:],
    "default row": PLAIN + "~D,0,0,0,12",
    "title and footnote": f"Transitions 2020~~,To~{PLAIN}~~Source: simulated",
    "totals": "Rating,A,BBB,BB,D,Total~A,180,19,1,0,200~BBB,10,370,16,4,400~BB,0,5,40,5,50~"
    "Total,190,394,57,9,650",
    "sizes first": "Rating,Obligors,A,BBB,BB,Defaults~A,200,180,19,1,0~BBB,400,10,370,16,4~"
    "BB,50,0,5,40,5",
    "another order": ",Default,bb,A,BBB~BB,5,40,0,5~A,0,1,180,19~BBB,4,16,10,370",
    "two defaults": ",A,BBB,BB,SD,D~A,180,19,1,0,0~BBB,10,370,16,1,3~BB,0,5,40,5,0",
    "remarks": ",A,BBB,BB,D,Remarks~A,180,19,1,0,~BBB,10,370,16,4,checked~BB,0,5,40,5,",
    "dashes": ",A,BBB,BB,D~A,180,19,1,-~BBB,10,370,16,4~BB,-,5,40,5",
    "blanks": ",A,BBB,BB,D,All~A,180,19,1,,200~BBB,10,370,16,4,400~BB,,5,40,5,50",
    "merged heading": ",,A,BBB,BB,D~From,A,180,19,1,0~,BBB,10,370,16,4~,BB,0,5,40,5",
    "percentages": ",A,BBB,BB,D,N~A,90.0,9.5,0.5,0,200~BBB,2.5,92.5,4,1,400~BB,0,10,80,10,50",
    "with signs": ";A;BBB;BB;D;Total;Issuers~A;90%;9,5%;0,5%;0%;100%;200~"
    "BBB;2,5%;92,5%;4%;1%;100%;400~BB;0%;10%;80%;10%;100%;50",
    "fractions": ",A,BBB,BB,D,Total~A,.9,.095,.005,0,200~BBB,.025,.925,.04,.01,400~"
    "BB,0,.1,.8,.1,50",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_counts(form, tmp_path):
    portfolio = read(tmp_path, FORMS[form])
    assert (list(portfolio.grades), matrix(portfolio)) == (GRADES, COUNTS)
    assert portfolio.obligors == (200, 400, 50) and portfolio.reconciliation.rows.used == 3


@pytest.mark.parametrize("grades", [GRADES, [1, 2, 3], [0, 1, 2], ["Strong", "Fair", "Weak"]])
def test_a_frame_and_a_workbook(grades, tmp_path):
    frame = DataFrame(COUNTS, index=grades, columns=[*grades, "Default"])
    with ExcelWriter(tmp_path / "x.xlsx") as book:
        DataFrame({"About": ["simulated"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Matrix", startrow=2, startcol=1)
    for data in (frame, frame.rename_axis("from").reset_index(), tmp_path / "x.xlsx"):
        portfolio = pdzoo.read(data)
        assert (portfolio.grades, matrix(portfolio)) == (tuple(map(str, grades)), COUNTS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (";A;BB;D~A;90,125;9,875;-~BB;10,000;85,000;5,000", "if the marks are decimal"),
        (",A,BBB,CCC,D~A,88,6,0,0~BBB,4,86,1,0~CCC,0,5,43,26", "may be percentages"),
        ("%,A,BB,D~A,60,6,0~BB,4,50,9", "may be percentages"),
        (",A,BB,D,SD,Defaults~A,180,19,1,0,1~BB,10,370,3,1,4", "'Defaults' may repeat or add up"),
        (f"Five-year transition counts~{PLAIN}", "over one year"),
    ],
)
def test_what_only_looks_like_one_years_counts_is_refused(text, words, tmp_path):
    with pytest.raises(pdzoo.InputError, match=words):
        read(tmp_path, text)


def test_cohorts_of_a_round_size_are_counts_with_a_note(tmp_path):
    portfolio = read(tmp_path, ",A,BB,D~A,950,49,1~BB,50,900,50")
    assert portfolio.obligors == (1000, 1000) and "per mille" in " ".join(portfolio.notes)


def test_columns_named_after_grades_do_not_make_a_history_a_table_of_transitions(tmp_path):
    counts = "year,grade,obligors,defaults,A,BB~2020,A,200,0,180,20~2020,BB,150,5,5,140"
    records = "id,year,grade,default,A,BB~1,2020,A,0,1,0~2,2020,BB,1,0,1~3,2020,BB,0,0,1"
    for text, defaults in ((counts, (0, 5)), (records, (0, 1))):
        portfolio = read(tmp_path, text)
        assert (portfolio.years, portfolio.defaults, portfolio.moves) == ((2020,), defaults, None)


def test_a_workbook_with_counts_too_is_read_as_before(tmp_path):
    with ExcelWriter(tmp_path / "x.xlsx") as book:
        DataFrame(COUNTS, GRADES, [*GRADES, "D"]).to_excel(book, sheet_name="Matrix")
        pdzoo.read("moodys-ig").to_frame().to_excel(book, sheet_name="Years", index=False)
    portfolio = pdzoo.read(tmp_path / "x.xlsx")
    assert portfolio == pdzoo.read("moodys-ig") and noted(portfolio, "'Matrix'")
    assert matrix(pdzoo.read(tmp_path / "x.xlsx", sheet="Matrix")) == COUNTS


def test_withdrawals_and_own_labels(tmp_path):
    table = ",A,B,Bad,Gone~A,180,19,1,20~B,10,370,16,4"
    labels = {"default_labels": ["Bad"], "withdrawn_labels": ["Gone"]}
    kept, dropped = (read(tmp_path, table, withdrawals=x, **labels) for x in ("keep", "drop"))
    assert (kept.obligors, dropped.obligors) == ((220, 400), (200, 396))
    assert matrix(kept) == matrix(dropped) == [[180, 19, 1], [10, 370, 16]]
    assert transitions(dropped).withdrawn.tolist() == [20, 4]


def test_a_grade_without_a_row_or_a_column_is_empty(tmp_path):
    no_row = read(tmp_path, ",A,BBB,BB,D~A,180,19,1,0~BBB,10,370,16,4")
    assert matrix(no_row) == [*COUNTS[:2], [0, 0, 0, 0]] and noted(no_row, "no row for BB")
    no_column = read(tmp_path, ",A,BBB,D~A,180,19,0~BBB,10,370,4~BB,0,5,5")
    assert matrix(no_column) == [[180, 19, 0, 0], [10, 370, 0, 4], [0, 5, 0, 5]]


def test_d_is_a_grade_if_the_order_says_so(tmp_path):
    table = ",B,C,D,Default~B,180,19,1,0~C,10,370,16,4~D,0,5,40,5"
    with pytest.raises(pdzoo.InputError, match="D may be a grade"):
        read(tmp_path, table)
    assert matrix(read(tmp_path, table, grade_order=["B", "C", "D"])) == COUNTS


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (",A,B,D~A,90.5,9.4,0.1~B,5.25,90,4.75", "without the sizes.*column named obligors"),
        (",A,B,D~A,0.905,0.094,0.001~B,0.05,0.9,0.05", "without the sizes"),
        (",A,B,D,Total~A,90%,9%,1%,100%~B,5%,90%,5%,100%", "without the sizes"),
        (",A,B,D~A,90,9,0~B,5,90,6~D,0,0,100", "may be percentages"),
        (",A,B,D,Total~A,90,9,1,100~B,5,90,5,100", "may be percentages"),
        (",A,B,D~A,87,8,0~B,5,79,4", "may be percentages"),
        ("bp,A,B,D~A,9050,940,10~B,525,9000,475", "may be basis points"),
        ("a,b,c~90.5,9.4,0.1~5.25,90,4.75~0,0,100", "transition probabilities.*obligors"),
        (",A,B,D,N~A,90,9,1,5000~B,5,90,5,5000", "several sets of counts"),
        (",A,B,D,N~A,90.51,9.37,0.12,40~B,5.00,90.00,5.00,40", "no counts out of 40"),
        (",A,B,D,Total~A,180,19,1,230~B,10,370,16,396", "line 2.*column NR"),
        (",A,B,D~A,180,19,1~B,10,370,16~Total,190,389,18", "add up to 17"),
        (",A,B,D~A,180,19,~B,10,370,16", "line 2, column 'D'.*not a zero"),
        (",A,B,D~A,180,-19,1~B,10,370,16", "-19"),
        (",A,B,D~A,180,#REF!,1~B,10,370,16", "spreadsheet's error"),
        (",A,B,Bad~A,180,19,1~B,10,370,16", "no column for default.*default_labels="),
        (",A,B,D,Paid~A,180,19,1,3~B,10,370,16,2", r'withdrawn_labels=\["Paid"]'),
        (",AA,B,D~AA,180,10,0~B,19,370,0~D,1,16,0", "turned round"),
        ("To\\From,A,B,D~A,180,10,0~B,19,370,0", "starting grades in the first column"),
        (",AA,A,CCC,D~AA,180,19,1,0~A,10,370,16,4~CCC/C,0,5,40,5", "'CCC/C' has no column"),
        ("year,from,A,B,D~2020,A,180,19,1~2020,B,9,370,6~2021,A,170,9,1", "already in.*where="),
    ],
)
def test_what_is_refused(table, words, tmp_path):
    with pytest.raises(pdzoo.InputError, match=words):
        read(tmp_path, table)


def test_rows_of_a_hundred_are_counts_if_their_sizes_say_so(tmp_path):
    portfolio = read(tmp_path, ",A,B,D,obligors~A,90,9,1,100~B,5,90,5,100")
    assert matrix(portfolio) == [[90, 9, 1], [5, 90, 5]]


@given(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from([8, 60, 900, 20_000]))
def test_probabilities_give_the_true_counts_or_are_refused(seed, decimals, size):
    rng = np.random.default_rng(seed)
    counts = np.array([rng.multinomial(size + n, rng.dirichlet([1] * 4)) for n in range(3)])
    sizes = counts.sum(1)
    shares = DataFrame(100 * counts / sizes[:, None], GRADES, [*GRADES, "D"])
    frame = shares.map(lambda x: f"{x:.{decimals}f}%").assign(obligors=sizes)
    try:
        assert matrix(pdzoo.read(frame)) == counts.tolist()
    except pdzoo.InputError as error:
        assert "several sets" in str(error) and sizes.max() >= 100 * 10**decimals


@pytest.mark.parametrize(
    "table",
    [
        "grade,n,d~A,100,1~B,200,2~C,50,3~D,20,4",
        "grade,name,obligors,defaults~4,D,5,4~5,E,6,5~6,F,7,6",
        "year,measure,1,2,3,D~1,obligors,9,8,7,6~1,defaults,0,1,2,3~2,obligors,9,8,7,6~"
        "2,defaults,0,0,1,1",
        "grade,measure,1,2~1,obligors,90,80~1,defaults,0,1~2,obligors,70,60~2,defaults,2,3",
    ],
)
def test_ordinary_counts_are_no_transitions(table, tmp_path):
    assert read(tmp_path, table).moves is None


def test_the_clean_file_of_a_table_is_the_same_table(cli, tmp_path):
    path = written(tmp_path, ',"=A,1",B,D,NR~"=A,1",90,9,1,0~B,5,90,5,7')
    outcome = cli("data", path, "--out", "clean.csv", "--json")
    assert {"year": 0, "from": "B", "to": None, "obligors": 7} in outcome.json["moves"]
    assert pdzoo.read("clean.csv").moves == pdzoo.read(path).moves
    assert '"\'=A,1"' in (tmp_path / "clean.csv").read_text().splitlines()[0]


def moves_of(portfolio):
    return {move[:3]: move[3] for move in portfolio.moves.counts}


def true_moves(obligors, chosen=lambda obligor, day: True, letter=lambda grade: grade):
    found = Counter()
    for obligor, start, grade, defaulted in true.members(obligors):
        end = obligor.on(date(start.year + 1, 12, 31))
        if not defaulted and chosen(obligor, start):
            found[start.year + 1, letter(grade), None if end == "NR" else letter(end)] += 1
    return found


@pytest.mark.parametrize("withdrawals", ["keep", "drop"])
@pytest.mark.parametrize("seed", range(4))
def test_a_history_in_any_form_gives_its_true_moves(seed, withdrawals):
    obligors = true.simulate(seed)
    for frame in (
        true.as_actions(obligors),
        true.as_intervals(obligors),
        true.as_snapshots(obligors, "YE"),
        true.as_flagged_snapshots(obligors, "QE"),
    ):
        portfolio = pdzoo.read(frame.sample(frac=1, random_state=seed), withdrawals=withdrawals)
        assert moves_of(portfolio) == true_moves(obligors)
        table = transitions(portfolio)
        ends = table.moves.sum(1) + table.defaults + table.withdrawn * (withdrawals == "keep")
        assert ends.tolist() == portfolio.counts()[0].sum(0).tolist()


def test_a_cured_default_is_a_default_and_a_return_is_a_move(tmp_path):
    history = (
        "id,date,rating~cured,2019-06-01,BB~cured,2020-03-01,D~cured,2020-09-01,B~"
        "back,2019-06-01,BB~back,2020-03-01,NR~back,2020-09-01,BBB~"
        "round,2019-06-01,BBB~round,2020-03-01,B~round,2020-12-31,BBB"
    )
    kept, dropped = (read(tmp_path, history, withdrawals=rule) for rule in ("keep", "drop"))
    assert kept.defaults == dropped.defaults == (0, 1)
    assert moves_of(kept) == {(2020, "BBB", "BBB"): 1, (2020, "BB", "BBB"): 1}
    assert moves_of(dropped) == {(2020, "BBB", "BBB"): 1, (2020, "BB", None): 1}


def test_years_notches_and_order_carry_the_moves_along():
    obligors = true.simulate(1)
    frame = true.as_actions(obligors)
    chosen = pdzoo.read(frame, years="2018-2019")
    assert moves_of(chosen) == true_moves(obligors, lambda _, day: day.year in (2017, 2018))

    notches = {"AA": "A+", "BB": "BBB-"}
    merged = pdzoo.read(frame.replace({"rating": notches}), merge_notches=True)
    letters = {"AA": "A", "BB": "BBB"}
    assert moves_of(merged) == true_moves(obligors, letter=lambda x: letters.get(x, x))

    whole, backwards = pdzoo.read(frame), true.GRADES[::-1]
    for data in (frame, whole):
        turned = transitions(pdzoo.read(data, grade_order=backwards))
        assert (turned.moves == transitions(whole).moves[::-1, ::-1]).all()
    assert pdzoo.Portfolio(**whole.to_dict()).moves == whole.moves


def test_a_grade_that_is_only_reached_keeps_its_place(tmp_path):
    history = "id,date,rating~a,2019-06-01,AA~b,2019-06-01,B~b,2020-12-31,BB"
    portfolio = read(tmp_path, history)
    assert portfolio.grades == ("AA", "B") and transitions(portfolio).grades == ["AA", "BB", "B"]
    assert matrix(portfolio) == [[1, 0, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]]
    with pytest.raises(pdzoo.InputError, match="does not place BB"):
        transitions(pdzoo.read(portfolio, grade_order=["B", "AA"]))


def test_a_choice_of_grades_or_pooling_gives_no_matrix():
    frame = true.as_actions(true.simulate(1))
    with pytest.raises(pdzoo.InputError, match=r"leaves out BB, B.*omit grades="):
        transitions(pdzoo.read(frame, grades=["AA", "A", "BBB"]))
    with pytest.raises(pdzoo.InputError, match="without pool=True"):
        transitions(pdzoo.read(frame, pool=True))
    assert matrix(pdzoo.read(frame, grades=true.GRADES)) == matrix(pdzoo.read(frame))


@pytest.mark.parametrize("seed", range(3))
def test_segments_follow_an_obligor_that_leaves_them_and_where_does_not(seed):
    obligors = true.simulate(seed)
    frame = true.as_actions(obligors)
    frame["desk"] = np.random.default_rng(seed).choice(["north", "south"], len(frame))
    segments, _, _ = read_segments(frame, "desk", {})
    for name, portfolio in segments.items():

        def is_in(obligor, day, name=name):
            rows = frame[(frame["id"] == obligor.name) & (frame["date"] <= day)]
            return rows["desk"].iloc[-1] == name

        assert moves_of(portfolio) == true_moves(obligors, is_in)
    with pytest.raises(pdzoo.InputError, match='use by="desk"'):
        transitions(pdzoo.read(frame, where={"desk": "north"}))


def test_where_may_choose_whole_histories():
    one, two = true.simulate(1), true.simulate(2)
    parts = [true.as_actions(x).assign(agency=name) for x, name in ((one, "One"), (two, "Two"))]
    frame = concat(parts, ignore_index=True)
    frame["region"] = frame["id"].str.len().map({2: "east"}).fillna("west")
    portfolio = pdzoo.read(frame, where={"agency": "Two", "region": "west"})
    assert moves_of(portfolio) == true_moves(two, lambda obligor, _: len(obligor.name) > 2)
    assert not portfolio.moves.obstacle
