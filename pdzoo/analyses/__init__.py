"""Functions that return tables. What a reader must know of one is in `table.attrs["notes"]`."""
