import pytest

import pdzoo
from pdzoo.data.transitions import transitions
from tests.data.reading import true_histories as true
from tests.data.reading.tables import offers_in, read, refusal, totals, written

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
    ],
)
def test_a_list_without_years_is_its_square(cli, tmp_path, header):
    square = read(tmp_path, SQUARE)
    listed = read(tmp_path, f"One-year moves~{header}~{ROWS}~D,D,7~Total,,688")
    assert listed == square and listed.moves == square.moves
    assert listed.reconciliation.rows.used == 12
    assert cli("data", written(tmp_path, f"{header}~{ROWS}"), "--out", "clean.csv").code == 0
    assert transitions(pdzoo.read("clean.csv")).rows() == transitions(square).rows()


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


@pytest.mark.parametrize(
    ("text", "words", "results"),
    [
        (f"from,to,Anzahl~{ROWS}", "no move comes twice", [(681, 9)]),
        (f"to,from,count~{ROWS}", "turned round", [(681, 9)]),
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


@pytest.mark.slow
def test_migration_takes_a_list_with_years():
    obligors = true.simulate(0, count=300)
    listed, history = (
        pdzoo.fit("migration", form(obligors), draws=200).summary()
        for form in (true.as_counted_moves, true.as_actions)
    )
    assert listed.equals(history)
