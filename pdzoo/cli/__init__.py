"""The command line. A command imports what it needs when it runs, so that --help is quick."""

import logging
import os
import sys
import warnings
from typing import Annotated

import typer

from pdzoo import __version__
from pdzoo.cli import (
    backtest,
    calibrate,
    capital,
    compare,
    data,
    elicit,
    fit,
    forecast,
    report,
    reproduce,
    stress,
    study,
    what_if,
)
from pdzoo.display import printable
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.progress import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    report.report,
    data.data,
    fit.fit,
    compare.compare,
    elicit.elicit,
    calibrate.calibrate,
    what_if.what_if,
    backtest.backtest,
    forecast.forecast,
    stress.stress,
    capital.capital,
    study.study,
    reproduce.reproduce,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pdzoo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Probabilities of default (PD) for portfolios with few or no defaults.

    Start with: pdzoo report moodys-ig --out report

    Exit codes: 0 done, 2 bad input, 3 finished and saved but the checks failed.
    """


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    # PyTensor warns that it is slow without a C compiler, but nothing here uses one.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            # Commands state the verdict themselves.
            warnings.simplefilter("ignore", DiagnosticsWarning)
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            app(arguments, prog_name="pdzoo")
    except InputError as error:
        say(f"error: {printable(error.with_flags)}")
        sys.exit(2)
