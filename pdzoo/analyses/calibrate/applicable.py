"""The methods of `calibrate`. Each takes counts by grade, best first, and gives a PD for each."""


class NotApplicable(Exception):
    """A method cannot be used on these data; the message says why."""
