"""A script per paper: `python -m pdzoo.papers.kruger [FOLDER]`. Each reads as a tutorial."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pdzoo.files import replacing


def output_folder(default: str) -> Path:
    return Path(sys.argv[1] if len(sys.argv) > 1 else default)


@contextmanager
def figure(path: Path, *titles: str) -> Iterator[Any]:
    """Matplotlib axes, one per title, saved to `path` when the block ends."""
    from pdzoo.plots.canvas import panels, png

    drawing, axes = panels(len(titles), columns=2 if len(titles) == 4 else 3, height=3.2)
    yield axes
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title, fontsize=9)
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize=7)
    with replacing(path) as scratch:
        scratch.write_bytes(png(drawing))
    print(f"Drew {path}")
