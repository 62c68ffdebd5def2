"""One offline HTML file."""

import base64
from collections.abc import Sequence
from importlib.resources import files

import jinja2

from pdzoo.render.blocks import Section
from pdzoo.render.mathml import mathml
from pdzoo.render.parts import parts


def render(title: str, sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        title=title,
        sections=sections,
        parts=parts,
        mathml=mathml,
        base64=lambda image: base64.b64encode(image).decode(),
    )
