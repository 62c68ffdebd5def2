"""The methods side by side, for each grade."""

from pdzoo.analyses.calibrate import METHODS, calibrate
from pdzoo.analyses.calibrate.layout import side_by_side
from pdzoo.data import Portfolio
from pdzoo.render.blocks import Block, Section, Table, Text
from pdzoo.render.methods_table import for_reading
from pdzoo.render.tables import as_rates


def other_methods(portfolio: Portfolio) -> list[Section]:
    if not portfolio.grades:
        return []
    table = calibrate(portfolio, [name for name in METHODS if name != "average"])
    (shown, lines), warnings = for_reading(table), table.attrs["warnings"]
    said = {*portfolio.notes, *portfolio.order_warnings(), *warnings}
    blocks: list[Block] = [
        Table("The methods that banks compare against", as_rates(side_by_side(table)), shown=shown),
        *(Text(line, "small") for line in lines),
        *(Text(warning, "warning") for warning in warnings),
        *(Text(note, "item") for note in table.attrs["notes"] if note not in said),
    ]
    return [Section("The PD by other methods", blocks)]
