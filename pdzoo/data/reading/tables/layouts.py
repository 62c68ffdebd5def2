"""Where a sheet's header is, and what each column below it holds."""

from itertools import product
from typing import Any

from pdzoo.data.grades import agency_rank
from pdzoo.data.reading.advice import Question, with_columns
from pdzoo.data.reading.cells import is_figure, is_missing
from pdzoo.data.reading.description import GROUP, TOTAL, Column, Layout
from pdzoo.data.reading.headers import candidates, measure_of, only, role_of, unit_of, words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.layouts import record_layout
from pdzoo.data.reading.obligors.move_list import move_layout
from pdzoo.data.reading.periods import are_years, is_period, not_yearly, refuse_numbered_periods
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Row, Sheet
from pdzoo.data.reading.states import NO, YES
from pdzoo.data.reading.tables.cr9 import cr9_layout
from pdzoo.data.reading.tables.pools import count_name, pools_across, same_pool
from pdzoo.data.reading.text import SPACES
from pdzoo.errors import InputError


def find_layout(sheet: Sheet, settings: Settings, measure: str | None = None) -> Layout | None:
    """`measure` is what the whole sheet holds, where obligors and defaults are apart."""
    _refuse_unsplit_header(sheet)
    if not measure and (template := cr9_layout(sheet, settings.columns)):
        return template
    for index, row in enumerate(sheet.head):
        if sum(cell != "" for cell in row) < 2:
            continue
        below = None
        if index + 1 < len(sheet.head):
            below = _two_rows(sheet, index + 1, row, settings)
        found = candidates(row, settings.columns)
        layout = (
            move_layout(sheet, index, found, settings.columns)
            or below
            or _joined_names(sheet, index, settings)
            or _by_names(sheet, index, found, measure, settings.columns)
            or _matrix(sheet, index, found, measure)
        )
        if layout:
            return layout
    return None


def _refuse_unsplit_header(sheet: Sheet) -> None:
    """Figures pasted from a document have single spaces between them, as the header's words do."""
    if sheet.delimiter != SPACES and any(len(row) > 1 for row in sheet.head):
        return
    lines = {i: " ".join(map(str, row)).split() for i, row in enumerate(sheet.head) if any(row)}
    figures = [
        index
        for index, parts in lines.items()
        if len(parts) > 2 and all(is_figure(x) or is_missing(x) for x in parts[1:])
    ]
    above = [index for index in lines if figures and index < figures[0]]
    if not above or len(figures) < len(lines) - len(above) - 3:
        return
    found, width = len(lines[above[-1]]), max(len(lines[index]) for index in figures)
    if found > width:
        raise InputError(
            f"{sheet.at(above[-1])}: the header cannot be split, since its {found} words stand "
            f"over {width} columns with only spaces between; save the table as CSV, or put commas "
            "or tabs between the columns"
        )


def _keys(sheet: Sheet, index: int, names: Row, found: dict[str, list[int]]) -> dict[str, int]:
    place = sheet.at(index)
    if found.get("part"):
        name = names[found["part"][0]]
        raise not_yearly(place, f"there is a column {name!r}")
    role = next((role for role in ("year", "date", "period") if role in found), "year")
    keys = {"year": only(found, role, names, place), "grade": only(found, "grade", names, place)}
    if role == "period":
        column = found[role][0]
        refuse_numbered_periods(place, names[column], sheet.below(index, column), "counts")
    return {key: column for key, column in keys.items() if column is not None}


def _by_names(
    sheet: Sheet, index: int, found: dict[str, list[int]], measure: str | None, given: Any
) -> Layout | None:
    names, place = sheet.head[index], sheet.at(index)
    if _is_a_row_of_data(sheet, index, found):
        return None
    found = _without_classes(sheet, index, found, given)

    def pick(*roles: str) -> dict[str, int]:
        columns = {role: only(found, role, names, place) for role in roles}
        return {role: at for role, at in columns.items() if at is not None}

    outcomes = ("rate",) if "rate" in given and "defaults" not in given else ("defaults", "rate")
    outcome = next((role for role in outcomes if role in found), None)
    defaults_words = words(names[found["defaults"][0]]) if "defaults" in found else []
    singular = defaults_words in (["default"], ["defaulted"])
    is_a_history = {"date", "grade"} <= set(found) and "flag" not in found
    if (
        "obligors" in found
        and "id" in found
        and (singular or not (outcome or is_a_history))
        and "flag" not in given
        and "obligors" not in given
    ):
        size = names[found["obligors"][0]]
        flags = (name for at, name in enumerate(names) if at not in found["id"] and name != size)
        raise Question(
            f"{place}: with {names[found['id'][0]]!r} and {size!r}, a row may be one obligor or a "
            "pool",
            [
                *(with_columns("it is one obligor", flag=name) for name in flags),
                with_columns("it is a pool", obligors=size),
            ],
            form="records",
        )
    keyed = len({"year", "grade"} & set(found))
    counted = measure in found and (keyed == 2 or (keyed == 1 and sum(x != "" for x in names) == 2))
    if ("obligors" in found and outcome and "flag" not in given) or counted:
        if not measure:
            _refuse_several_pairs(place, names, found, str(outcome))
        wanted = [measure] if measure else ["obligors", outcome, "pd"]
        columns = [
            Column(at, role, unit=unit_of(names[at]))
            for role, at in pick(*map(str, wanted)).items()
        ]
        return Layout("long", index, names, _keys(sheet, index, names, found), columns)
    return record_layout(sheet, index, found, given)


def _without_classes(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Any
) -> dict[str, list[int]]:
    """A name such as size hints at obligors, but not above words."""
    names = sheet.head[index]
    pools = [
        at
        for at in found.get("obligors", [])
        if "obligors" in given
        or role_of(names[at]) != ("obligors", 0)
        or any(is_figure(cell) or is_missing(cell) for cell in sheet.below(index, at))
    ]
    return {role: columns for role, columns in (found | {"obligors": pools}).items() if columns}


def _is_a_row_of_data(sheet: Sheet, index: int, found: dict[str, list[int]]) -> bool:
    """Below a header of unknown names, a rating such as D or Default might pass for a name."""
    row, above = ([x for x in sheet.head[i] if x != ""] for i in (index, index - 1))
    if index == 0 or len(above) < len(row):
        return False
    below = [label_key(x) for at in found.get("defaults", [])[:1] for x in sheet.below(index, at)]
    labels = sum(not is_figure(x) and x not in YES | NO | {"", "-"} for x in below)
    are_labels = "defaults" in found and 2 * labels >= len(below)
    return are_labels or any(is_figure(cell) or are_years([cell]) for cell in row)


def _refuse_several_pairs(
    place: str, names: Row, found: dict[str, list[int]], outcome: str
) -> None:
    """Where obligors or defaults have rivals, the advice names both, and of one pool."""
    role = next((role for role in ("obligors", outcome) if len(found[role]) > 1), None)
    if not role or len({names[at] for at in found[role]}) < len(found[role]):
        return
    pairs = [(names[n], names[k]) for n, k in product(found["obligors"], found[outcome])]
    alike = [pair for pair in pairs if same_pool(*(count_name(name).pool for name in pair))]
    if not alike and len(found["obligors"]) > 1 and len(found[outcome]) > 1:
        pairs = []  # the names do not show which belong together
    pairs = alike or pairs
    pairs = [pair for pair in pairs if not _is_closing(pair[0])] or pairs
    rivals = " and ".join(repr(str(names[at])) for at in found[role][:4])
    raise Question(
        f"{place}: {rivals} could each be {role}",
        [with_columns(**{"obligors": n, outcome: k}) for n, k in pairs],
        f"name the obligors and the {outcome} of one pool with --columns",
        "counts",
    )


def _is_closing(name: Any) -> bool:
    """Obligors are counted at the start of the year."""
    held = set(words(name))
    return bool(held & {"end", "closing"}) and not held & {"previous", "prior", "last"}


def _wide(
    sheet: Sheet, index: int, names: Row, columns: list[Column], settings: Settings
) -> Layout | None:
    """If there are obligors and defaults under more than a bare header."""
    measures = {column.measure for column in columns}
    if "obligors" not in measures or not measures & {"defaults", "rate"}:
        return None
    used = {column.index for column in columns}
    found = candidates(
        [name if at not in used else "" for at, name in enumerate(names)], settings.columns
    )
    return _with_keys(sheet, index, names, columns, _keys(sheet, index, names, found), used)


def _with_keys(
    sheet: Sheet,
    index: int,
    names: Row,
    columns: list[Column],
    keys: dict[str, int],
    used: set[int],
) -> Layout | None:
    columns = [column for column in columns if not TOTAL.fullmatch(str(column.across))]
    if any(is_period(c.across) or agency_rank(str(c.across)) for c in columns):
        columns = [column for column in columns if not GROUP.fullmatch(str(column.across))]
    # Grades may be numbered, so a small number across is a year only if grades run down.
    dated = any(
        is_period(c.across) and (len(str(c.across)) > 3 or "grade" in keys) for c in columns
    )
    across = "year" if dated and "year" not in keys else "grade"
    if not columns or across in keys:
        return None
    free = [at for at in range(len(names)) if at not in used and at not in keys.values()]
    if not {"year", "grade"} & set(keys) and free:
        down = "grade" if across == "year" else "year"
        keys = keys | {down: free[0]}
    return Layout("wide", index, names, keys, columns, across)


def _two_rows(sheet: Sheet, index: int, above: Row, settings: Settings) -> Layout | None:
    """One row names the measures and the other the years or grades; merged cells run right."""
    row = sheet.head[index]
    upper: Row = []
    names: Row = []
    for at, low in enumerate(row):
        high = above[at] if at < len(above) else ""
        upper.append(upper[-1] if high == "" and at > 0 else high)
        names.append(high if low == "" else low)
    following = sheet.head[index + 1] if index + 1 < len(sheet.head) else []
    after = [cell for cell in following if cell != ""]
    alone = len(after) == 1 and following[0] != ""
    if names and alone and role_of(after[0]) in (("year", 2), ("grade", 2)):
        # pandas puts the name of the rows' key in a line of its own.
        names[0] = after[0]
    for measures, labels in ((row, upper), (upper, row)):
        columns = []
        for at, name in enumerate(measures):
            measure = measure_of(name)
            if measure and labels[at] != "":
                columns.append(Column(at, measure, labels[at], unit_of(name)))
        per_label = {(column.across, column.measure) for column in columns}
        # A title over a plain header is not a second header row.
        if len({column.across for column in columns}) > 1 and len(per_label) == len(columns):
            paired = all((column.across, "obligors") in per_label for column in columns)
            layout = _wide(sheet, index, names, columns, settings) if paired else None
            if layout:
                return layout
    return None


def _joined_names(sheet: Sheet, index: int, settings: Settings) -> Layout | None:
    """Names such as "AAA obligors" or "defaults_2016"."""
    names = sheet.head[index]
    named = candidates(names, settings.columns).keys() & settings.columns.keys()
    if named & {"obligors", "defaults", "rate"}:
        return None  # the user has chosen one pool
    return _wide(sheet, index, names, pools_across(names), settings)


def _matrix(
    sheet: Sheet, index: int, found: dict[str, list[int]], measure: str | None
) -> Layout | None:
    """Bare years or grades across; the sheet, or a column, says which measure a row holds."""
    names = sheet.head[index]
    body = [row for row in sheet.head[index + 1 :] if any(map(is_figure, row))]
    keys = {}
    if measure is None:
        for at in range(min(len(names), 3)):
            measures = {measure_of(row[at]) for row in body if at < len(row)}
            if "obligors" in measures and measures & {"defaults", "rate"}:
                keys = {"measure": at}
    if not body or not (keys or measure):
        return None
    rest = {role: [at for at in found[role] if at not in keys.values()] for role in found}
    named = {role: at for role, at in rest.items() if at and role in ("year", "date", "grade")}
    keys |= _keys(sheet, index, names, named)
    first = next((at for at, cell in enumerate(body[0]) if cell != ""), 0)
    start = max([first, *keys.values()]) + 1
    columns = [
        Column(at, measure, name) for at, name in enumerate(names) if at >= start and name != ""
    ]
    too_few_names = len(columns) < sum(map(is_figure, body[0][start:]))
    if too_few_names or (measure and measure_of(names[0], sureness=2) == measure):
        return None  # a title, not the header
    return _with_keys(
        sheet, index, names, columns, keys, set(range(first)) | {c.index for c in columns}
    )
