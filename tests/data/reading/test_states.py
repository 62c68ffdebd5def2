"""Every state is a grade, a default or an exit, and the grades have a known or a stated order."""

import random

import pytest

import pdzoo
from pdzoo import InputError
from pdzoo.data.reader import read_with_reference
from pdzoo.keywords import as_typed, labels_in
from tests.data.reading.tables import codes, noted, offers_in, read, refusal, totals, written

pytestmark = pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")

# Three performing obligors, one of which defaults, and one that is in default from the start.
LAYOUTS = {
    "counts": "year,grade,n,d~2020,{a},2,0~2020,{b},1,1~2020,{d},1,1",
    "records": "id,year,grade,flag~u,2020,{a},0~v,2020,{a},0~w,2020,{b},1~x,2020,{d},1",
    "actions": "id,date,rating~u,2019-03-01,{a}~v,2019-04-01,{a}~w,2019-05-01,{b}~"
    "x,2019-06-01,{d}~w,2020-07-01,{d}~u,2021-01-05,{a}",
    "square": "from,{a},{b},{d},n~{a},2,0,0,2~{b},0,0,1,1~{d},0,0,1,1",
    "list": "from,to,count~{a},{a},2~{b},{d},1~{d},{d},1",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "labels",
    [
        "BBB BB D",
        "BBB BB SD",
        "Baa1 B3 Caa3/LD",
        "Baa1-PD B3-PD D-PD",
        "ruBBB ruB ruD",
        "BBB(RU) B(RU) SD(RU)",
        "1 2 Defaulted",
        "1 2 D",
        "BBB BB SD/D",
        "1-Good 2-Fair 3-Default",
    ],
)
def test_a_default_is_one_in_every_layout(tmp_path, layout, labels):
    a, b, d = labels.split()
    portfolio = read(tmp_path, LAYOUTS[layout].format(a=a, b=b, d=d))
    assert (portfolio.grades, totals(portfolio)) == ((a, b), (3, 1))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_users_own_label_is_one_in_every_layout(tmp_path, layout):
    text = LAYOUTS[layout].format(a=1, b=2, d=9)
    assert totals(read(tmp_path, text, default_labels=["9"])) == (3, 1)


@pytest.mark.parametrize(
    ("rows", "grades"),
    [
        ("A,90,0~B,50,1~C,30,2~D,20,4", "A B C D"),
        ("AA,90,0~A,50,1~B,30,2~C,30,2~D,20,4", "AA A B C D"),
        ("A,90,0~B,50,1~C,30,2~D,20,20", "A B C"),
        ("A,90,0~BBB,50,1~D,20,3", "A BBB"),
        ("1,90,0~2,50,1~D,20,0", "1 2"),
    ],
)
def test_the_counts_show_whether_d_is_a_letter_of_the_scale(tmp_path, rows, grades):
    assert read(tmp_path, f"grade,n,d~{rows}").grades == tuple(grades.split())


def test_a_numbered_grade_whose_obligors_all_defaulted(tmp_path):
    portfolio = read(tmp_path, "grade,n,d~1,90,0~2,50,1~3,12,12")
    assert [promised for _, promised in offers_in(portfolio.findings[0].advice)] == [
        (152, 13),
        (140, 1),
    ]


def test_the_unrated_in_counts_stay_until_the_user_says(tmp_path):
    text = "grade,n,d~1,90,0~Repaid,7,0~2,50,1"
    assert codes(read(tmp_path, text)) == ["unrated-grade"]
    assert totals(read(tmp_path, text, withdrawn_labels=["Repaid"])) == (140, 1)


UNSTARTED = "from,Good,Late,{0},Default~Good,820,60,130,4~Late,40,150,10,9~{0},0,0,0,0"


def test_a_state_that_nobody_starts_in_is_no_grade(tmp_path):
    portfolio = read(tmp_path, UNSTARTED.format("Repaid"))
    assert (portfolio.grades, totals(portfolio)) == (("Good", "Late"), (1223, 13))
    assert totals(read(tmp_path, UNSTARTED.format("Repaid"), withdrawals="drop")) == (1083, 13)
    offers = offers_in(refusal(tmp_path, UNSTARTED.format("Sold")))
    assert [promised for _, promised in offers] == [(1223, 13), (1223, 153)]


def test_unless_a_known_scale_has_it(tmp_path):
    text = "from,{},{},{},D~{},820,60,3,4~{},40,150,10,9"
    assert codes(read(tmp_path, text.format("BBB", "BB", "CCC", "BBB", "BB"))) == []
    assert codes(read(tmp_path, text.format(1, 2, 3, 1, 2))) == ["two-readings"]


@pytest.mark.parametrize(
    ("text", "promised"),
    [
        ("from,Good,Late,Sold,D~Good,800,60,30,4~Late,40,350,10,9~Sold,0,0,170,0", (1303, 13)),
        ("from,A,BBB,NPL,D~A,800,60,3,4~BBB,40,350,10,9~NPL,0,2,170,30", (1276, 26)),
        ("from,to,count~1,1,90~1,0,9~1,2,3~2,2,50~2,D,2", (154, 11)),
        ("grade,n,d~A,90,0~B,50,1~C,40,2~D,20,0", (180, 3)),
        (
            "id,date,rating~z,2015-03-01,1~z,2018-02-01,D~y,2015-03-01,2~y,2019-01-09,1~"
            + "~".join(f"{x},2015-03-0{x},2~{x},2016-05-0{x},99" for x in range(1, 10))
            + "~y,2020-01-09,2",
            (16, 1),
        ),
    ],
    ids=["never left", "off the scale", "zero", "letter D", "history"],
)
def test_a_grade_that_behaves_as_none_is_in_doubt(tmp_path, text, promised):
    [finding] = read(tmp_path, text).reading_findings
    assert finding.code == "two-readings" and promised in [x for _, x in offers_in(finding.advice)]


def test_an_exit_may_have_a_number(tmp_path):
    text = "from,to,n~1 Good,1 Good,90~2 Fair,2 Fair,50~2 Fair,3 Repaid,9~2 Fair,D,1"
    assert totals(read(tmp_path, text, withdrawals="drop")) == (141, 1)


def test_d_beside_another_default_in_a_history(tmp_path):
    text = (
        "id,date,rating~u,2017-03-01,A~v,2017-04-01,B~w,2017-05-01,C~w,2018-06-01,D~"
        "v,2019-07-01,Default~u,2020-08-01,B"
    )
    [finding] = read(tmp_path, text).reading_findings
    assert [promised for _, promised in offers_in(finding.advice)] == [(5, 2), (6, 1)]
    for settings in ({}, {"grade_order": "A,B,C,D"}):
        portfolio = read(tmp_path, text.replace("Default", "SD"), **settings)
        assert (totals(portfolio), codes(portfolio)) == ((5, 2), [])


def test_a_grade_is_judged_on_the_whole_history(tmp_path):
    stay = (f"{x},2015-03-0{x},1,p~{x},2016-05-0{x},2,p" for x in range(1, 10))
    rows = ["id,date,rating,desk", *stay, "z,2015-03-01,2,q~z,2018-02-01,D,q~y,2021-01-09,1,q"]
    assert not any(map(codes, read(tmp_path, "~".join(rows), by="desk").values()))


@pytest.mark.parametrize("worst", ["CCC and below", "Watch"])
def test_a_last_grade_may_have_a_name_of_its_own(tmp_path, worst):
    square = f"from,A,BBB,{worst},D~A,800,60,3,0~BBB,40,350,10,2~{worst},0,2,170,30"
    assert codes(read(tmp_path, square)) == []


NO_DEFAULT = "id,date,rating~u,2015-03-01,{}~u,2016-05-01,{}~v,2015-03-01,{}~v,2019-01-10,{}"


@pytest.mark.parametrize(
    ("ratings", "settings", "severities"),
    [
        ("Baa2 Ca Aa2 A1", {}, ["serious"]),
        ("Baa2 Ca Aa2 A1", {"grade_order": "Aa2,A1,Baa2,Ca"}, ["serious"]),
        ("Baa2 Ca Aa2 A1", {"default_labels": "D"}, []),
        ("BBB CC AA A", {}, []),
        ("2 3 1 1", {"grade_order": "1,2,3"}, ["caution"]),
        ("2 3 1 1", {"grade_order": "1,2,3,D"}, []),
    ],
)
def test_a_scale_without_a_symbol_for_default_says_so(tmp_path, ratings, settings, severities):
    portfolio = read(tmp_path, NO_DEFAULT.format(*ratings.split()), **settings)
    assert [x.severity for x in portfolio.findings if x.code == "no-default-symbol"] == severities


SEC = "id,rating,date,rating_action_class~z,BBB,2015-03-01,NW~z,BBB-,2020-01-10,DG~"


@pytest.mark.parametrize("flag", [None, "default_labels", "withdrawn_labels"])
def test_the_rating_wd_is_any_withdrawal_and_the_class_one_for_default(tmp_path, flag):
    rows = (f"{x},B,2015-03-01,NW~{x},WD,2016-05-01,{x}" for x in ("WO", "WE", "WD"))
    assert totals(read(tmp_path, SEC + "~".join(rows), **({flag: ["WD"]} if flag else {}))) == (
        7,
        1,
    )


def test_a_second_default_by_the_class(tmp_path):
    text = SEC + "u,B,2015-03-01,NW~u,SD,2016-05-01,DG~u,B,2016-06-01,UP~u,NR,2018-05-01,WD"
    assert [promised for _, promised in offers_in(refusal(tmp_path, text))] == [(7, 2), (7, 1)]
    assert totals(read(tmp_path, text.replace("u,B,2016-06-01,UP~", ""))) == (5, 1)


@pytest.mark.parametrize(("other", "defaults"), [("BB", 0), ("D", 1)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_withdrawal_ends_a_rating_on_a_day_with_other_actions(tmp_path, other, defaults, order):
    day = "~".join([f"u,{other},2016-05-01,DG", "u,NR,2016-05-01,WO"][::order])
    assert totals(read(tmp_path, f"{SEC}u,BBB,2015-03-01,NW~{day}")) == (5, defaults)


@pytest.mark.parametrize(
    "scale",
    [
        "ruAAA ruAA+ ruAA ruA- ruBBB ruBB ruB",
        "AAA(RU) AA(RU) A(RU) BBB+(RU) BB(RU)",
        "AAA(mex) AA-(mex) BBB(mex) B(mex)",
        "Aaa.za Aa1.za A3.za Baa2.za",
        "AAAsf AAsf Asf BBB-sf Bsf",
        "Aaa_(sf) Aa2_(sf) Baa1_(sf) Ba3_(sf)",
        "Aaa (P)Aa1 A2 (P)Baa3 Ba1",
        "[ICRA]AAA [ICRA]AA [ICRA]BBB+",
        "01_(-Inf,-3.4) 02_[-3.4,-2.6) 03_[-2.6,-1.5) 04_[-1.5,Inf)",
        "1._Strong 2._Good 3._Fair 4._Weak",
        "AAA_(sf) A_(high)_(sf) A_(sf) BBB_(low)_(sf)",
        "10_Strong 20_Good 30_Fair 40_Weak",
        "Band_8:_fair Band_9:_weak Band_10:_poor",
    ],
)
def test_a_known_scale_is_put_in_order(tmp_path, scale):
    grades = [grade.replace("_", " ") for grade in scale.split()]
    for seed in range(3):
        rows = [f'"{grade}",9,0' for grade in random.Random(seed).sample(grades, len(grades))]
        portfolio = read(tmp_path, "~".join(["grade,n,d", *rows]))
        assert (list(portfolio.grades), codes(portfolio)) == (grades, [])


@pytest.mark.parametrize(
    "scale", ["750-850 650-749 300-649", "90top 70mid 50low", "ruBBB mxAA ruAA", "90+ 60-89 1-59"]
)
def test_scores_and_two_countries_keep_the_files_order(tmp_path, scale):
    rows = [f"{grade},9,0" for grade in scale.split()]
    assert read(tmp_path, "~".join(["grade,n,d", *rows])).grades == tuple(scale.split())


@pytest.mark.parametrize(
    ("defaults", "first", "found"),
    [((0, 1, 2), "3 top", ["order-unknown"]), ((20, 4, 0), "1 low", [])],
)
def test_bands_that_count_down_keep_their_order_unless_it_cannot_be(
    tmp_path, defaults, first, found
):
    portfolio = read(tmp_path, "grade,n,d~3 top,99,{}~2 mid,99,{}~1 low,99,{}".format(*defaults))
    assert (portfolio.grades[0], codes(portfolio)) == (first, found)


@pytest.mark.parametrize(
    "text",
    [
        "grade,flag~3 top,0~3 top,0~2 mid,0~1 low,1",
        "grade,n,d~4 top,9,0~3 good,9,0~2 mid,9,0~1 low,9,0~5 other,9,0",
    ],
)
def test_bands_that_count_down_are_not_turned_in_silence(tmp_path, text):
    portfolio = read(tmp_path, text)
    assert portfolio.grades[0].endswith("top") and codes(portfolio) == ["order-unknown"]


def test_a_provisional_rating_is_the_same_grade_in_a_history(tmp_path):
    portfolio = read(tmp_path, NO_DEFAULT.format("(P)BBB", "BBB", "AA (sf)", "D"))
    assert portfolio.grades == ("AA", "BBB")


def test_marked_notches_are_merged(tmp_path):
    text = "grade,n,d~ruAA+,9,0~ruAA-,9,0~ruBBB,9,1"
    assert read(tmp_path, text, merge_notches=True).grades == ("ruAA", "ruBBB")


@pytest.mark.parametrize(
    "text",
    ["grade,flag~Fair,0~Good,0~Fair,0~Poor,1", "grade,n,d~Fair,9,0~Good,9,0~Poor,9,1~Strong,9,0"],
)
def test_an_order_by_chance_or_by_the_alphabet_is_a_finding(tmp_path, text):
    portfolio = read(tmp_path, text)
    assert codes(portfolio) == ["order-unknown"]
    order = "Strong,Good,Fair,Poor"
    settled = read(tmp_path, text, grade_order=order), pdzoo.read(portfolio, grade_order=order)
    assert not any(map(codes, [*settled, portfolio.pooled()]))


BANDS = ["(-inf, 480.5)", "[480.5, 560.0)", "[560.0, inf)"]
WORST_FIRST = 'desk,grade,n,d~p,"{}",90,21~p,"{}",210,17~p,"{}",380,1'.format(*BANDS)


@pytest.mark.parametrize("order", ["reverse", as_typed(BANDS[::-1])])
@pytest.mark.parametrize("more", [[], ["--by", "desk"]])
def test_the_order_is_turned_round_or_given_in_quotes(cli, tmp_path, order, more):
    outcome = cli("data", written(tmp_path, WORST_FIRST), "--grade-order", order, *more, "--json")
    assert [row["grade"] for row in outcome.rows] == BANDS[::-1]
    assert outcome.json["findings"] == []


@pytest.mark.parametrize(
    ("text", "grades"),
    [
        ("grade,n,d~1,9,2~2,9,1~3,9,0", "321"),
        ("grade,n,d~3,9,2~2,9,1~1,9,0", "123"),
        ("grade,n,d~2,9,1~3,9,0~1,9,2", "321"),
        ("from,3,2,1,D~3,150,9,0,9~2,9,150,9,1~1,0,9,150,0", "123"),
        ("grade,flag~3,0~2,0~1,1~3,0", "321"),
        ("from,to~3,3~2,2~1,D~3,2~1,1", "321"),
        (NO_DEFAULT.format(3, "D", 2, 1) + "~v,2021-01-10,1", "321"),
    ],
)
def test_reverse_turns_the_files_order_or_else_the_scales(tmp_path, text, grades):
    portfolio = read(tmp_path, text, grade_order="reverse")
    assert portfolio.grades == tuple(grades) and noted(portfolio, "turned round")


def test_a_report_and_its_reference_are_turned_round_once(cli, tmp_path):
    file = written(tmp_path, WORST_FIRST)
    quick = "--engine", "exact", "--draws", 50, "--model", "ordered", "--json"
    first = cli("report", file, "--grade-order", "reverse", *quick)
    assert [row["grade"] for row in first.json["answer"]][:3] == BANDS[::-1]
    assert cli("report", "--config", "report/analysis.toml", "--json").rows == first.rows
    other = tmp_path / "other.csv"
    other.write_text(file.read_text().replace("210", "500"))
    own, reference = read_with_reference(file, other, None, {"grade_order": "reverse"})
    assert own.grades == reference.grades == tuple(BANDS[::-1])


def test_reverse_needs_grades(tmp_path):
    with pytest.raises(InputError, match="no grades"):
        read(tmp_path, "year,n,d~2020,9,0", grade_order="reverse")


def test_whole_numbers_match_however_a_program_wrote_them(tmp_path):
    portfolio = read(tmp_path, "grade,n,d~2.0,9,1~1E+00,9,0", grade_order="1,2")
    assert portfolio.defaults == (0, 1)


def test_any_list_of_labels_can_be_typed():
    rng = random.Random(0)
    for _ in range(300):
        labels = ["".join(rng.choices("a1,\"'( ", k=3)).strip() or "x" for _ in range(3)]
        assert labels_in(as_typed(labels)) == labels
