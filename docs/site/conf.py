"""Sphinx's settings. The site is built from the same files that are read in the repository."""

import re
import shutil
from pathlib import Path

import pdzoo.distributions  # autodoc would import PyTensor twice, which it cannot bear

project, release = "pdzoo", pdzoo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "examples/*.ipynb"]
exclude_patterns = ["build", ".*"]  # Sphinx follows links, and a prefix of Wine links to /
highlight_language = "text"
smartquotes = False  # it would make a dash of the two hyphens in a flag

html_theme = "furo"
html_title = f"pdzoo {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebook holds its outputs

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def add_navigation(app, name, source):
    """The README's table of the manual is the one list of pages."""
    if name != root_doc:
        return
    table = source[0].partition("## Manual")[2]
    for part, cell in re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", table, re.M):
        pages = re.findall(r"\[([^]]+)\]\(([^)]+)\.\w+\)", cell)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{entries}```\n"


def add_front_page(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_front_page)
