"""pdzoo reproduce"""

from typing import Annotated

from typer import Argument

from pdzoo.cli.options import Json
from pdzoo.cli.output import show


def reproduce(
    paper: Annotated[
        str | None,
        Argument(metavar="[PAPER]", help="kruger, jacobs-kiefer, joseph, iqbal-ali, surzhko."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Set the papers' published numbers beside ours."""
    from pdzoo.papers.published import for_reading, reproduce

    rows = reproduce(paper)
    shown, reasons = for_reading(rows)
    show(rows, as_json, shown=shown, below=reasons)
