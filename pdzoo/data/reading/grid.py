"""The cells of a sheet by their positions."""

from typing import Any

Position = tuple[int, int]  # row and column, from 0
Rows = list[list[Any]]


def cell_name(row: int, column: int) -> str:
    """B3 for row 2 and column 1, both from 0."""
    letters, number = "", column + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def cell_at(rows: Rows, row: int, column: int) -> Any:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def put(rows: Rows, position: Position, value: Any) -> None:
    row, column = position
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value
