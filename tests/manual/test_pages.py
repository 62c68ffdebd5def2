"""Every example in the manual runs, and prints what its page shows."""

import json
import re
import shlex
from pathlib import Path

import pytest

import pdzoo
from tests.manual.shown import missing_from

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block of a file's contents follows a line that ends with the file's name and a colon.
# What a block of Python prints is in the next block, of the kind `text`.
BLOCK = re.compile(
    r"(?:`(?P<file>[\w.-]+)`:\n\n)?(?P<sampled><!-- sampled -->\n)?"
    r"```(?P<kind>console|python|toml|csv)\n(?P<text>.*?)```"
    r"(?:\n\n```text\n(?P<shown>.*?)```)?",
    re.S,
)


def commands(text):
    """Each command of a console block, with the output under it."""
    assert text.startswith("$ ")
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples(page, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    scope = {}
    for block in BLOCK.finditer(page.read_text("utf-8")):
        if block["kind"] == "console":
            for line, shown in commands(block["text"]):
                program, *arguments = shlex.split(line)
                outcome = cli(*arguments)
                code = 2 if "error: " in shown else 3 if "the checks failed" in shown else 0
                assert (program, outcome.code) == ("pdzoo", code), (line, outcome.err)
                printed = outcome.out + outcome.err
                assert outcome.out or code == 2
                assert not missing_from(printed, shown, block["sampled"]), (line, printed)
        elif block["kind"] == "python" and not block["file"]:
            capsys.readouterr()
            exec(block["text"], scope)
            printed = capsys.readouterr().out
            assert not missing_from(printed, block["shown"] or "", block["sampled"]), printed
        else:
            Path(block["file"]).write_text(block["text"], "utf-8")


@pytest.mark.parametrize(
    ("shown", "sampled", "missing"),
    [
        ("pd 0.120%\n of 1,500 ... done", False, None),
        ("pd 0.121%", False, None),
        ("pd 0.122%", False, "pd 0.122%"),
        ("of 1,501", False, "of 1,501"),
        ("pd 0.122%", True, None),
        ("rho 0.120%", True, "rho 0.120%"),
        ("done ... pd", False, " pd"),
        ("2005-2024", False, None),
    ],
)
def test_a_page_that_shows_other_output_is_caught(shown, sampled, missing):
    assert missing_from("pd  0.120% of 1,500 in 2005-2024\ndone", shown, sampled) == missing


@pytest.mark.slow
@pytest.mark.stack
def test_the_notebook(cli):
    cells, scope = json.loads((ROOT / "examples" / "tour.ipynb").read_text("utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
            assert cell["outputs"] and "error" not in [x["output_type"] for x in cell["outputs"]]
    assert scope["report"].ok and scope["report"].findings
    assert all(scope[name].diagnostics.ok for name in ("regions", "scored", "mine"))
    assert scope["loans_to_maturity"]["pd_lifetime"].is_monotonic_increasing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_api_reference_has_every_model():
    page = (ROOT / "docs" / "api.rst").read_text("utf-8")
    listed = re.findall(r"auto(?:class|function):: (\w+)", page)
    assert sorted(listed) == sorted(pdzoo.models.__all__)
