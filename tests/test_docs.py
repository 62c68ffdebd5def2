"""Every example in the manual runs."""

import json
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block of a file's contents follows a line that ends with the file's name and a colon.
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(console|python|toml|csv)\n(.*?)```", re.S)


@pytest.mark.stack
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.stem
)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name, kind, text in BLOCK.findall(page.read_text()):
        if kind == "python" and not name:
            exec(text, {})
        elif kind == "console":
            for line in text.splitlines():
                assert line.startswith("$ pdzoo ")
                outcome = cli(*shlex.split(line)[2:])
                assert outcome.code == 0 and outcome.out, (line, outcome.err)
        else:
            Path(name).write_text(text)


@pytest.mark.stack
def test_the_notebook(cli):
    cells, scope = json.loads((ROOT / "examples" / "tour.ipynb").read_text())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert scope["fit"].diagnostics.ok


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
