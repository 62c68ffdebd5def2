"""The files that pdzoo writes in a folder of results."""

from pdzoo.files import is_device_name

PAGE = "report.html"
WORKBOOK = "report.xlsx"
ANSWER_SHEET = "Answer"  # from which a later report reads the previous PDs
CONFIG = "analysis.toml"
CONFIG_HEADER = "# Written by pdzoo"
STANDARD_INPUT = "standard-input"
EXPOSURES = "exposures-with-pds.csv"
SUMMARY = "summary.csv"
SEGMENT_RECORD = "result.json"
UNFINISHED = "UNFINISHED.txt"


def fit_file(model: str) -> str:
    """On every system alike, since a folder may be copied to Windows."""
    return f"own-{model}.nc" if is_device_name(model) else f"{model}.nc"
