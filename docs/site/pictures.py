"""Redraws the README's picture of a report, and runs the notebook to refresh its outputs."""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]


def draw_first_page(scratch: Path) -> None:
    shown = (ROOT / "README.md").read_text("utf-8").partition("\n$ ")[2].partition("\n")[0]
    subprocess.run([sys.executable, "-m", *shlex.split(shown)], cwd=scratch, check=True)
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1000, "height": 900}, device_scale_factor=1.25)
        page.goto((scratch / "report" / "report.html").as_uri())
        first_page = page.locator("section").first
        first_page.evaluate("section => section.style.padding = '0 1.5em 1em'")
        first_page.screenshot(path=ROOT / "docs" / "images" / "first-page.png")


def run_notebook(scratch: Path) -> None:
    path = ROOT / "examples" / "tour.ipynb"
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False).execute(cwd=str(scratch))
    for cell in notebook.cells:
        if cell.cell_type == "code":  # progress and warnings name folders of this machine
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        draw_first_page(Path(folder))
        run_notebook(Path(folder))
