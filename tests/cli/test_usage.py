"""What the parser does before any command runs. Some versions of Typer get it wrong."""

import pytest

import pdzoo
from pdzoo.cli import app

COMMANDS = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit"], "Missing argument"),
        (["fit", "moodys-ig"], "Missing option '--model'"),
        (["compare"], "Missing argument"),
        (["capital"], "Missing argument"),
        (["fit", "moodys-ig", "--model", "ar1", "--seed", "x"], "Invalid value for '--seed'"),
        (["data", "--pol"], "No such option"),
        (["fitt"], "No such command"),
    ],
)
def test_a_usage_error_says_what_is_wrong(cli, arguments, words):
    outcome = cli(*arguments)
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    outcome = cli(command, "--help")
    assert (
        outcome.code == 0 and f"Usage: pdzoo {command}" in outcome.out and "--json" in outcome.out
    )


def test_version(cli):
    assert cli("--version").out == f"pdzoo {pdzoo.__version__}\n"
