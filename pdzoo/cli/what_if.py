"""pdzoo what-if"""

from pdzoo.cli.options import Data, Json, KeepZero, Reading
from pdzoo.cli.output import show
from pdzoo.cli.reading import reads_data
from pdzoo.render.tables import grades_across, rows_of


@reads_data
def what_if(
    data: Data, keep_zero: KeepZero = False, as_json: Json = False, *, reading: Reading
) -> None:
    """Iqbal and Ali's scenarios for the convolution method."""
    from pdzoo.analyses.calibrate.what_if import what_if
    from pdzoo.data import read

    table = what_if(read(data, **reading), keep_zero=keep_zero)
    show(rows_of(table), as_json, shown=grades_across(table, "scenario", "pd"), **table.attrs)
