"""An error names a keyword to a Python caller, and a flag in the shell."""

import ast
import copy
import pickle
import re
from pathlib import Path

import pytest

import pdzoo
from pdzoo import InputError
from pdzoo.keywords import FLAGS, flag_of, keyword_of, with_keywords
from pdzoo.parallel import WorkersLost

SOURCE = Path(pdzoo.__file__).parent
TREES = {
    path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in sorted(SOURCE.rglob("*.py"))
    if path.relative_to(SOURCE).parts[0] not in ("cli", "keywords.py")
}


def texts_in(tree):
    """Each text but the docstrings, with X for what is filled in."""
    if isinstance(tree, ast.Constant) and isinstance(tree.value, str):
        yield tree.value
    elif isinstance(tree, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "X" for p in tree.values)
    elif not (isinstance(tree, ast.Expr) and isinstance(tree.value, ast.Constant)):
        for child in ast.iter_child_nodes(tree):
            yield from texts_in(child)


@pytest.mark.parametrize(
    ("written", "respelt"),
    [
        ("give --grade-order, best first", "give grade_order=, best first"),
        ("best first: --grade-order 'A,B +'", 'best first: grade_order=["A", "B +"]'),
        ("pool the grades with --pool", "pool the grades with pool=True"),
        ("give --layout records if they tell", 'give layout="records" if they tell'),
        ("or omit --layout if so", "or omit layout= if so"),
        ("give --rho 0", "give rho=0"),
        ("give --rho 0.", "give rho=0."),
        ("(backtest: --pd 0.01; or", "(backtest: pd=0.01; or"),
        ("give --moc-a 5bp", 'give moc_a="5bp"'),
        ("--moc-a has 'x'; write", "moc_a has 'x'; write"),
        ("out with --years FIRST-LAST", 'out with years="FIRST-LAST"'),
        ("give --decimal . or --decimal ,", 'give decimal="." or decimal=","'),
        ("the mark with --decimal.", "the mark with decimal=."),
        ("--date-order dmy or mdy", 'date_order="dmy" or date_order="mdy"'),
        ("give --default-labels D; if", 'give default_labels=["D"]; if'),
        ("--columns 'id=No, old,flag=Bad'", 'columns={"id": "No, old", "flag": "Bad"}'),
        ("--columns 'flag=N' or 'id=N'", 'columns={"flag": "N"} or columns={"id": "N"}'),
        ("""--where "agency=Moody's", or""", """where={"agency": "Moody's"}, or"""),
        ("--where 'a=b=\\ü' or give --by 'desk'", 'where={"a": "b=\\\\ü"} or give by="desk"'),
        ("give --sheet '2020'", 'give sheet="2020"'),
        ("give --sheet a name", "give sheet= a name"),
        ("--prior 'pd=beta(1,400)')", 'priors={"pd": "beta(1,400)"})'),
        ("--option 'mapping=1=A,2=B'", 'options={"mapping": "1=A,2=B"}'),
        ("add --option mapping=GRADE.", 'add options={"mapping": "GRADE"}.'),
        ("omit --model migration, and", 'omit models=["migration"], and'),
        ("give --reference or --reference-grades", "give reference= or reference_grades="),
        ("a file from pdzoo fit --out", "a file from pdzoo.fit(out=...)"),
        ("give them to pdzoo data, and", "give them to pdzoo.read, and"),
        (
            "the agencies' rows, an obligor's, with --where",
            "the agencies' rows, an obligor's, with where=",
        ),
    ],
)
def test_advice_can_be_pasted(written, respelt):
    error = InputError(written)
    assert (str(error), error.args, error.with_flags) == (respelt, (respelt,), written)


@pytest.mark.parametrize(
    "text",
    [
        "the grade '--pool' is odd",
        """the column "Moody's --pool x" is odd""",
        "the column 'it\\'s \"a\" --pool x' is odd",
        "--pool.csv, line 2",
        "--pool, line 2",
        "cannot read in/--pool or --pool/a.csv or a--pool",
        "unknown grade 'C'; choose from: A, --pool, B",
        "--unheard-of and --pooling",
        "x.nc is not a pdzoo fit",
        "run `pdzoo fit --out`",
    ],
)
def test_other_text_stays(text):
    assert str(InputError(text)) == text


def test_an_error_survives_pickling_and_any_arguments():
    error = WorkersLost("give --by '--pool'")
    for same in (pickle.loads(pickle.dumps(error)), copy.copy(error)):
        assert type(same) is WorkersLost
        assert (same.args, vars(same)) == (('give by="--pool"',), vars(error))
    assert (InputError().args, InputError(1, "a").args) == ((), (1, "a"))


def test_every_flag_in_the_source_is_respelt():
    texts = [
        text
        for tree in TREES.values()
        for text in texts_in(tree)
        if re.search(r"(?<![\w-])--[a-z]", text)
    ]
    assert len(texts) > 100
    assert [text for text in texts if re.search(r"--[a-z]", with_keywords(text))] == []
    assert all(flag_of(keyword_of(f"--{name}")) == f"--{name}" for name in FLAGS)


def test_a_message_that_quotes_an_error_keeps_its_flags():
    found = [
        f"{path}:{handler.lineno}"
        for path, tree in TREES.items()
        for handler in ast.walk(tree)
        if isinstance(handler, ast.ExceptHandler)
        and re.search("InputError|WorkersLost", ast.unparse(handler.type))
        and re.search(rf"str\({handler.name}\)|{{{handler.name}}}", ast.unparse(handler))
    ]
    assert found == [], "use error.with_flags, or the shell would be shown keywords"


def test_the_advice_works_in_both(cli):
    Path("--pool.csv").write_text("year,--pool,n,d\n2020,x,90,1\n2020,y,80,2\n2021,x,70,0\n")
    cli("data", "./--pool.csv").refuses("--pool.csv", "--where '--pool=x'")
    with pytest.raises(InputError, match=r"^--pool\.csv") as caught:
        pdzoo.read("--pool.csv")
    advice = re.search(r"where=({.*?})", str(caught.value))[1]
    assert pdzoo.read("--pool.csv", where=ast.literal_eval(advice)).obligors == (90, 70)


def test_the_shell_is_told_of_flags(cli):
    cli("data", "moodys-ig", "--rate-unit", "bp").refuses("--rate-unit has no use")
    with pytest.raises(InputError, match="rate_unit has no use"):
        pdzoo.read("moodys-ig", rate_unit="bp")
    cli("calibrate", "iqbal-ali", "--method", "qmm", "--keep-zero").refuses("--keep-zero applies")
    with pytest.raises(InputError, match="keep_zero=True applies"):
        pdzoo.calibrate("iqbal-ali", ["qmm"], keep_zero=True)


def test_no_error_names_a_keyword_that_has_a_flag():
    keywords = re.compile("|".join(rf"\b{keyword_of(name)}\b" for name in FLAGS if "-" in name))
    found = [
        f"{path}: {text}"
        for path, tree in TREES.items()
        for call in ast.walk(tree)
        if isinstance(call, ast.Call)
        and re.match("InputError|require_|fraction", getattr(call.func, "id", ""))
        for text in texts_in(call)
        if keywords.search(text)
    ]
    assert found == []


def test_a_wrapped_error_keeps_its_flags_in_the_shell(cli):
    Path("reference.csv").write_text("year,n,rate\n2001,1000,0.2\n")
    cli("fit", "moodys-ig", "--model", "ttc", "--reference", "reference.csv").refuses(
        "--rate-unit fraction", "This is the reference", "pdzoo data"
    )
    assert (
        "is the reference"
        not in cli("fit", "moodys-ig", "--model", "ttc", "--reference", "a--b").err
    )
