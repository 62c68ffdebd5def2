"""Small tables written in a line, with ~ between their rows."""

import re
import shlex
from pathlib import Path

import pytest

import pdzoo


def written(folder, content):
    path = Path(folder) / "table.csv"
    path.write_bytes(content.replace("~", "\n").encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **settings):
    return pdzoo.read(written(folder, content), **settings)


def refusal(folder, content, **settings):
    with pytest.raises(pdzoo.InputError) as caught:
        read(folder, content, **settings)
    return caught.value.with_flags


def codes(result):
    return [finding.code for finding in result.findings]


def totals(portfolio):
    return sum(portfolio.obligors), sum(portfolio.defaults)


def noted(portfolio, text):
    return any(text in note for note in portfolio.notes)


def tally(folder, content):
    return read(folder, content).reconciliation.rows


def flags_in(message):
    """Each flag that a message proposes, as a shell would pass it on."""
    flags = re.findall(
        r"""--(?:columns|rate-unit|grade-order|sheet) (?:'[^']*'|"[^"]*"|\w+)""", message
    )
    return [shlex.split(flag) for flag in flags]


def offers_in(message):
    """Each remedy of a message as arguments for a shell, with the totals that it promises."""
    value = r"""(?:'[^']*'|"[^"]*"|[\w.,-]+)"""
    offer = rf"with ((?:--[a-z-]+ {value} ?)+): ([\d,]+) obligor-years?, ([\d,]+) default"
    return [
        (shlex.split(flags), (int(n.replace(",", "")), int(k.replace(",", ""))))
        for flags, n, k in re.findall(offer, message)
    ]
