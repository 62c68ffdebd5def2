"""What each release offered and wrote keeps working. `tests.released.record` wrote the files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook
from pandas import DataFrame
from pandas.testing import assert_frame_equal

import pdzoo
from tests.released import survey

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/interface.json"))
INTERFACE = {x: json.loads((HERE / x / "interface.json").read_text()) for x in RELEASES}
FITS = {x: json.loads((HERE / x / "fits.json").read_text()) for x in RELEASES}

# These defaults now follow the asset class. A test below holds them to their released values.
NOW_BY_CLASS = {
    "floor KEYWORD_ONLY 0.0005": "floor KEYWORD_ONLY None",
    "lgd KEYWORD_ONLY 0.45": "lgd KEYWORD_ONLY None",
    "--floor once 0.0005": "--floor once None",
    "--lgd once 0.45": "--lgd once None",
}

AS_BEFORE_THEY_WERE_OPTIONS = {"signs": None, "level_spread": 0.3, "revision": 1}
AS_BEFORE_THEY_WERE_OPTIONS |= {"master_scale": None, "master_level": False, "segment_spread": 0.7}


def as_now(name, released):
    return [NOW_BY_CLASS.get(x, x) for x in released] if name == "capital" else released


def each(part):
    return [(release, name) for release in RELEASES for name in INTERFACE[release][part]]


def each_fit(wanted=lambda facts: True):
    return [(x, name) for x in RELEASES for name, facts in FITS[x].items() if wanted(facts)]


@pytest.mark.parametrize(("release", "name"), each("names"))
def test_names_and_argument_positions(release, name):
    released, now = as_now(name, INTERFACE[release]["names"][name]), survey.arguments_of(name)
    positional = [argument for argument in released if " POSITIONAL" in argument]
    assert now[: len(positional)] == positional
    # A keyword that is now optional can still be given.
    made_optional = (x.replace("KEYWORD_ONLY None", "KEYWORD_ONLY required") for x in now)
    assert set(released) <= {*now, *made_optional}
    added = set(now) - set(released)
    assert not [x for x in added if x.endswith("required") and "VAR_KEYWORD" not in x]


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_flags(release, command):
    released, now = as_now(command, INTERFACE[release]["flags"][command]), survey.flags()[command]
    # A flag that may now be repeated can still be given once.
    assert set(released) <= {*now, *(flag.replace(" repeatable ", " once ") for flag in now)}
    assert [x for x in now if x[0] != "-"] == [x for x in released if x[0] != "-"]


def test_capital_without_an_asset_class_has_the_released_floor_and_lgd(cli):
    fit = pdzoo.load(HERE / "0.1.0" / "ordered.nc")
    unset, given = pdzoo.capital(fit), pdzoo.capital(fit, floor=0.0005, lgd=0.45)
    assert_frame_equal(unset, given, check_exact=True)
    assert unset.attrs == given.attrs
    command = "capital", HERE / "0.1.0" / "ordered.nc", "--json"
    assert cli(*command).json == cli(*command, "--floor", 0.0005, "--lgd", 0.45).json


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_json_fields(cli, release):
    Path("desks.csv").write_text(survey.DESKS)
    Path("loans.csv").write_text(survey.LOANS)
    for line, fields in INTERFACE[release]["json_fields"].items():
        printed = survey.run(line)
        assert set(fields) <= survey.json_fields(printed), line
        assert isinstance(printed["findings"], list), line


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(("release", "name"), each_fit())
def test_a_saved_fit_opens_whole(release, name, tmp_path):
    fit = pdzoo.load(HERE / release / f"{name}.nc")
    released = FITS[release][name]
    if released["class"] == "ThroughTheCycle":
        released = released | {"options": AS_BEFORE_THEY_WERE_OPTIONS | released["options"]}
    assert survey.contents(fit) == released
    fit.save(tmp_path / "again.nc")
    assert survey.contents(pdzoo.load(tmp_path / "again.nc")) == released


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    ("release", "name"), each_fit(lambda x: x["engine"] == "nuts" and x["class"] != "OwnModel")
)
def test_a_saved_fit_repeats(release, name):
    old = pdzoo.load(HERE / release / f"{name}.nc")
    new = pdzoo.fit(old.model, old.portfolio, progress=False)
    assert_same_means(old.rows, vars(old.diagnostics), new.rows, vars(new.diagnostics))
    assert np.isfinite(pdzoo.compare([old, new], progress=False)["elpd_loo"]).all()
    layouts = [{k: v[0] for k, v in survey.contents(fit)["arrays"].items()} for fit in (old, new)]
    assert layouts[0] == layouts[1]


def assert_same_means(old_rows, old_checks, new_rows, new_checks):
    """Within four Monte Carlo errors of the difference, taken at each run's least ESS."""
    error_in_sds = (1 / old_checks["min_ess_bulk"] + 1 / new_checks["min_ess_bulk"]) ** 0.5
    for old, new in zip(old_rows, new_rows, strict=True):
        assert list(old) == list(new)
        assert (old["parameter"], old["grade"]) == (new["parameter"], new["grade"])
        assert new["mean"] == pytest.approx(old["mean"], abs=4 * error_in_sds * new["sd"] + 1e-12)


def repeat(release, name, cli):
    shutil.copytree(HERE / release / name, name)
    shutil.copy(HERE / release / "simulated.csv", ".")
    outcome = cli("report", "--config", f"{name}/analysis.toml", "--json")
    assert outcome.code == 0 and "has changed" not in outcome.err
    old, new = json.loads(Path(name, "printed.json").read_text()), outcome.json
    assert (new["model"], new["priors"]) == (old["model"], old["priors"])
    assert list(new["diagnostics"]) == list(old["diagnostics"])
    return old, new


@pytest.mark.parametrize("release", RELEASES)
def test_a_config_of_the_exact_engine_gives_the_same_numbers(cli, release):
    old, new = repeat(release, "pooled", cli)
    for table in ("summary", "rows"):
        assert_frame_equal(DataFrame(new[table]), DataFrame(old[table]), rtol=1e-6, atol=1e-7)


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("release", RELEASES)
def test_a_config_of_nuts_gives_the_same_numbers(cli, release):
    old, new = repeat(release, "graded", cli)
    old_checks, new_checks = (run["diagnostics"][run["model"]] for run in (old, new))
    assert_same_means(old["summary"], old_checks, new["summary"], new_checks)


@pytest.mark.parametrize("release", RELEASES[1:])  # the first gave no final PDs
def test_a_report_is_next_years_previous_one_and_its_sheets_keep_their_names(cli, release):
    folder, quick = HERE / release / "approved", ("--engine", "exact", "--draws", 50, "--json")
    change = cli("report", folder.parent / "simulated.csv", "--previous", folder, *quick).json[
        "change"
    ]
    for row in change:
        assert row["previous_pd"] == pytest.approx(row["final_pd"], rel=1e-6)
        assert (row["revised_data"], row["new_years"]) == (0, 0)
    then, now = (load_workbook(x / "report.xlsx").sheetnames for x in (folder, Path("report")))
    assert len(change) == 3 and set(then) < set(now)
