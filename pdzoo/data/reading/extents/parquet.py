"""The memory that a Parquet file would take, in which one stored value may stand for millions."""

from typing import Any

from pdzoo.data.reading import settings as limits
from pdzoo.data.reading.settings import require_few_columns, require_room, too_many

_OBJECT = 120  # bytes, for a value that pandas holds as a Python object, such as a decimal
_BATCH = 10**8  # bytes
_LONG_TEXT = 10**5  # bytes, taken for a value whose length nothing shows beforehand


def require_small_parquet(name: str, file: Any, content: bytes) -> None:
    about = file.metadata
    too_many(name, about.num_rows, limits.MOST_RECORDS, "rows", "split it")
    require_few_columns(name, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    chunks = [[group.column(at) for group in groups] for at in range(about.num_columns)]
    texts = [at for at, leaf in enumerate(file.schema) if leaf.physical_type == "BYTE_ARRAY"]
    values = [sum(chunk.num_values for chunk in column) for column in chunks]
    size = sum(count * _width(leaf) for count, leaf in zip(values, file.schema, strict=True))
    stored = sum(chunk.total_uncompressed_size for at in texts for chunk in chunks[at])
    require_room(name, size + stored)
    if not texts:
        return
    longest = _longest_entries(file, content, texts)
    repeated = {at: max((_repeats(x, longest) for x in chunks[at]), default=0) for at in texts}
    most_repeated = sum(values[at] * repeated[at] for at in texts)
    if size + stored + most_repeated <= limits.MOST_MEMORY:
        return
    # The worst case is too large, so the texts are measured, a few rows at a time.
    of_a_row = most_repeated // max(about.num_rows, 1)
    size -= 4 * sum(values[at] for at in texts)  # the offsets, which a batch counts too
    paths = [file.schema.column(at).path for at in texts]
    for batch in file.iter_batches(max(_BATCH // max(of_a_row, 1), 1), columns=paths):
        size += sum(map(_bytes_of, batch.columns))
        require_room(name, size)


def _width(leaf: Any) -> int:
    is_nested = leaf.path != leaf.name
    return max(leaf.length or 0, _OBJECT if is_nested or leaf.logical_type.type == "DECIMAL" else 8)


def _longest_entries(file: Any, content: bytes, texts: list[int]) -> dict[str, int]:
    """By column. The first row of a group brings the group's whole dictionary, unexpanded."""
    from pyarrow import BufferReader, compute, types
    from pyarrow.parquet import ParquetFile

    coded = ParquetFile(BufferReader(content), metadata=file.metadata, read_dictionary=texts)
    longest: dict[str, int] = {}
    for group in range(file.num_row_groups):
        chunks = map(file.metadata.row_group(group).column, texts)
        paths = [x.path_in_schema for x in chunks if _is_coded(x) and not _has_deltas(x)]
        if not paths or (first := next(coded.iter_batches(1, [group], paths), None)) is None:
            continue
        for path, column in zip(first.schema.names, first.columns, strict=True):
            if types.is_dictionary(column.type):
                length = compute.max(compute.binary_length(column.dictionary)).as_py()
                longest[path] = max(longest.get(path, 0), length or 0)
    return longest


def _is_coded(chunk: Any) -> bool:
    return any(encoding.endswith("DICTIONARY") for encoding in chunk.encodings)


def _has_deltas(chunk: Any) -> bool:
    return any(encoding.startswith("DELTA") for encoding in chunk.encodings)


def _repeats(chunk: Any, longest: dict[str, int]) -> int:
    """The most bytes that a value takes from a dictionary, or from the value before it."""
    unknown = min(chunk.total_uncompressed_size, _LONG_TEXT)
    if _has_deltas(chunk):
        return unknown
    return longest.get(chunk.path_in_schema, unknown) if _is_coded(chunk) else 0


def _bytes_of(column: Any) -> int:
    """A column of categories stays coded at first, but not once it is written out again."""
    from pyarrow import compute, types

    if not types.is_dictionary(column.type):
        return int(column.nbytes)
    lengths = compute.binary_length(column.dictionary).take(column.indices)
    return 4 * len(column) + (compute.sum(lengths).as_py() or 0)
