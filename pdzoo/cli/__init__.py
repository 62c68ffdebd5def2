"""The command line. A command imports what it needs when it runs, so that --help is quick."""

import logging
import os
import sys
import warnings
from contextlib import nullcontext
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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
from pdzoo.interrupts import exit_on_interrupt
from pdzoo.progress import say, signs_of_life

_OF_THE_PAPERS = ("what-if", "study", "reproduce")


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        lines = {
            name: (name.ljust(width), command.get_short_help_str(formatter.width))
            for name, command in self.commands.items()
        }
        with formatter.section("Commands"):
            formatter.write_dl([x for name, x in lines.items() if name not in _OF_THE_PAPERS])
        with formatter.section("The papers' own methods"):
            formatter.write_dl([lines[name] for name in _OF_THE_PAPERS])
            formatter.write_text("Also: fit --model convolution, and calibrate --method pairwise.")


app = typer.Typer(
    cls=_Commands,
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
    capital.capital,
    backtest.backtest,
    forecast.forecast,
    stress.stress,
    calibrate.calibrate,
    elicit.elicit,
    what_if.what_if,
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
        watching = signs_of_life() if arguments is None else nullcontext()
        with exit_on_interrupt(), warnings.catch_warnings(), watching:
            # Commands state the verdict themselves.
            warnings.simplefilter("ignore", DiagnosticsWarning)
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            # On Windows, Click would make a path of the formula "~ gdp", or of "a*b".
            app(arguments, prog_name="pdzoo", windows_expand_args=False)
    except MemoryError:
        say("error: there is not enough memory for this run; give fewer --draws, or less data")
        sys.exit(2)
    except InputError as error:
        say(f"error: {printable(error.with_flags)}")
        sys.exit(2)
