import pytest

import pdzoo
from pdzoo.data.transitions import transitions
from tests.data.reading import true_histories as true
from tests.data.reading.tables import codes, noted, offers_in, read, refusal, totals, written

SQUARE = "From,A,BBB,BB,D,NR~A,180,19,0,0,8~BBB,10,370,16,4,21~BB,0,5,40,5,3"
ROWS = (
    "A,A,180~A,BBB,19~A,NR,8~BBB,A,10~BBB,BBB,370~BBB,BB,16~BBB,D,4~BBB,NR,21~BB,BBB,5~BB,BB,40~"
    "BB,D,5~BB,NR,3"
)


@pytest.mark.parametrize("withdrawals", ["keep", "drop"])
@pytest.mark.parametrize("form", [true.as_moves, true.as_counted_moves])
@pytest.mark.parametrize("seed", range(3))
def test_a_list_gives_what_its_history_does(form, seed, withdrawals):
    obligors = true.simulate(seed)
    listed = pdzoo.read(form(obligors).sample(frac=1, random_state=seed), withdrawals=withdrawals)
    history = pdzoo.read(true.as_actions(obligors), withdrawals=withdrawals)
    assert listed == history and listed.moves == history.moves


@pytest.mark.parametrize(
    "header",
    [
        "from,to,count",
        "Rating,Rating12,N",
        "start_rating,end_rating,obligors",
        "prev grade,grade,n",
        "rating,rating_12m,n",
        "rating_before,rating_after,n",
    ],
)
def test_a_list_without_years_is_its_square(cli, tmp_path, header):
    square = read(tmp_path, SQUARE)
    listed = read(tmp_path, f"One-year moves~{header}~{ROWS}~D,D,7~Total,,688")
    assert listed == square and listed.moves == square.moves
    assert listed.reconciliation.rows.used == 12
    assert cli("data", written(tmp_path, f"{header}~{ROWS}"), "--out", "clean.csv").code == 0
    assert transitions(pdzoo.read("clean.csv")).rows() == transitions(square).rows()


OBLIGORS = "id,year,from,to,{0}~u,2020,A,A,{1}~v,2020,BBB,BB,{2}~w,2020,BB,BB,{1}"
SEGMENTS = (
    "Segment,Rating,Rating12,N~Small,A,A,140~Small,A,Closed,9~Small,BBB,BBB,210~Small,BBB,Default,2~"
    "Large,A,A,60~Large,A,BBB,3~Large,BBB,BBB,44"
)


def test_segments_are_chosen_or_added_up(tmp_path):
    assert offers_in(refusal(tmp_path, SEGMENTS)) == [
        (["--where", "Segment=Small"], (361, 2)),
        (["--where", "Segment=Large"], (107, 0)),
        (["--by", "Segment"], (468, 2)),
    ]
    assert totals(read(tmp_path, SEGMENTS, by="Segment")["Large"]) == (107, 0)
    assert totals(read(tmp_path, SEGMENTS, where={"Segment": ["Small", "Large"]})) == (468, 2)


@pytest.mark.parametrize("rows", ["Total,,,468", "Total,A,A,200~Total,BBB,BBB,254"])
def test_a_total_is_no_segment(tmp_path, rows):
    segments = read(tmp_path, f"{SEGMENTS}~{rows}", by="Segment")
    assert {name: totals(x) for name, x in segments.items()} == {
        "Large": (107, 0),
        "Small": (361, 2),
    }
    assert all(noted(x, "Rows of 'Total' are skipped") for x in segments.values())


@pytest.mark.parametrize(
    ("text", "words", "results"),
    [
        (f"from,to,Anzahl~{ROWS}", "no move comes twice", [(681, 9)]),
        (f"to,from,count~{ROWS}", "turned round", [(681, 9)]),
        ("from,to,count~A,A,90~BBB,BBB,50~D,BBB,1", "turned round", [(141, 1), (140, 0)]),
        (
            "from,to,n~A,A,90~BBB,BBB,50~BBB,NPL,3~NPL,NPL,4",
            "not on the scale",
            [(147, 0), (143, 0), (143, 3)],
        ),
        ("from,to,n~A,A,9~B,B,5~C,C,5~C,D,4~D,D,10~D,Default,2", "D may be", [(23, 4), (35, 2)]),
        ("from,to,n,moved~A,A,99,90~A,B,99,9~B,B,50,48~B,D,50,2", "size of that", [(149, 2)]),
        ("from,to,total,probability~A,A,9,90~A,B,9,10~B,B,50,96~B,D,50,4", "size of that", []),
        (OBLIGORS.format("status", "Active", "Default"), "marks no default", []),
        (OBLIGORS.format("defaulted_in_year", 0, 1), "marks no default", [(3, 1)]),
        (
            "id,year,from_rating,to_rating~u,2018,A,BBB~u,2020,BBB,D~v,2019,BB,B",
            "only the changes",
            [(3, 1)],
        ),
        (f"rating,rating_next_month,n~{ROWS}", "over one year", []),
        (f"rating,rating_36m,n~{ROWS}", "over one year", []),
        (f"rating,rating5y,n~{ROWS}", "over one year", []),
        (f"Moves in 36 months~from,to,n~{ROWS}", "over one year", []),
        ("horizon,from,to,n~5,A,A,90~5,A,D,1", "'horizon' is '5'", []),
        ("from_year,to_year,from,to,n~2015,2020,A,A,90~2015,2020,A,D,1", "is 5 years from", []),
        ("from,to,count~1,1,90~1,2,9~2,2,40~2,3,2~3,3,5", "known to mean", [(141, 2), (146, 0)]),
        ("from,to,n~Good,Good,90~Good,Sold,9~Good,Default,1", "none starts", [(100, 1), (100, 10)]),
        ("from,to,prob~A,A,0.9~A,D,0.1~BBB,BBB,0.8~BBB,D,0.2", "add a column count", []),
        ("from,to,count~A,A,90.5~A,D,9.5", "whole number", []),
        ("from,to,count~A,BBB,9~BBB,A,5~BBB,D,2", "only the changes", []),
        (f"Five-year transitions~from,to,count~{ROWS}", "over one year", []),
        ("quarter,from,to,count~1,A,A,90~1,A,D,1", "not years", []),
        ("id,year,from,to~u,2020,A,A~u,2020,A,BBB~v,2020,A,D", "line 3", []),
        (
            "id,date,from_rating,to_rating~u,2017-03-01,A,BBB~v,2017-05-01,A,BB~v,2019-02-01,BB,D",
            "not whole years",
            [(2, 0)],
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_plainly_a_years_transitions_is_refused(tmp_path, text, words, results):
    message = refusal(tmp_path, text)
    assert words in message and [promised for _, promised in offers_in(message)] == results


@pytest.mark.parametrize(
    "text",
    [
        "horizon,from,to,n~1Y,A,A,3~1Y,A,D,1",
        "Dec-22 month end, over 4 quarters, if rated for 6 months~from,to,n~A,A,3~A,D,1",
        "Firms above EUR 50m, in default at 3 months past due~from,to,n~A,A,3~A,D,1",
        "id,year,rating,rating_next~u,2020,BBB,BB~v,2020,BBB,BBB~w,2020,BB,D~x,2020,BB,BB",
        "from,to,status~A,A,Active~A,A,Active~BB,BB,Active~BB,D,Default",
    ],
)
def test_one_years_transitions_are_read(tmp_path, text):
    assert totals(read(tmp_path, text)) == (4, 1)


@pytest.mark.parametrize("names", ["old_rating,new_rating", "rating_before,rating_after"])
def test_a_rating_action_is_graded_by_the_later_rating(tmp_path, names):
    rows = "u,2017-03-01,BBB,BBB~u,2018-05-01,BBB,BB~u,2019-06-01,BB,D~v,2020-02-01,BBB,A"
    [offer] = offers_in(refusal(tmp_path, f"id,date,{names}~{rows}"))
    assert offer == (["--columns", f"grade={names.split(',')[1]}"], (2, 1))


@pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")
def test_only_sorted_counts_give_words_an_order(tmp_path):
    counts = read(tmp_path, "from,to,count~Good,Good,90~Good,Fair,9~Fair,Fair,50~Fair,Default,2")
    assert (counts.grades, codes(counts)) == (("Good", "Fair"), [])
    obligors = read(tmp_path, "from,to~Fair,Fair~Good,Good~Fair,Good~Fair,Default")
    assert codes(obligors) == ["order-unknown"]


@pytest.mark.slow
def test_migration_takes_a_list_with_years():
    obligors = true.simulate(0, count=300)
    listed, history = (
        pdzoo.fit("migration", form(obligors), draws=200).summary()
        for form in (true.as_counted_moves, true.as_actions)
    )
    assert listed.equals(history)
