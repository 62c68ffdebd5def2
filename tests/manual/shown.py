"""Whether the output that a page shows is what the program prints."""

import re

NUMBER = re.compile(r"(?:(?<!\d)-)?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")


def _value(text):
    return float(text.replace(",", ""))


def _agree(shown, printed):
    """Another machine may round the last decimal the other way. A count must be equal."""
    digits, _, exponent = shown.partition("e")
    decimals = len(digits.partition(".")[2])
    last_digit = 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
    return abs(_value(shown) - _value(printed)) <= 1.001 * last_digit


def _pattern(passage):
    words = NUMBER.split(" ".join(passage.split()))
    with_any_numbers = f"({NUMBER.pattern})".join(map(re.escape, words))
    # It must not start inside a number. Looking ahead lets matches overlap, as in a row of numbers.
    return re.compile(rf"(?<![\d.])(?=({with_any_numbers}))")


def missing_from(printed, shown, sampled=False):
    """The first passage of `shown` that was not printed, if any.

    Passages lie between `...`, and spaces and line breaks do not count. The digits of a `sampled`
    result depend on the machine and the libraries, so only its words are compared.
    """
    text, position = " ".join(printed.split()), 0
    for passage in filter(str.strip, shown.split("...")):
        numbers = NUMBER.findall(passage)
        for match in _pattern(passage).finditer(text, position):
            if sampled or all(map(_agree, numbers, match.groups()[1:])):
                position = match.end(1)
                break
        else:
            return passage
    return None
