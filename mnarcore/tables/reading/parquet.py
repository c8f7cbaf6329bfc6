"""Parquet files."""

import json
from typing import Any

import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables import limits
from mnarcore.tables.reading.durations import as_durations
from mnarcore.tables.source import Source, parsing, stored_source
from mnarcore.tables.text import as_text


def read_parquet(content: bytes) -> Source:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parsing("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        meta, schema = file.metadata, file.schema_arrow
        limits.check_shape(meta.num_rows, meta.num_columns)
        limits.check_unpacked(sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups)))
        if nested := [field.name for field in schema if pa.types.is_nested(_storage(field.type))]:
            raise InputError(f"Column '{nested[0]}' holds lists or records, but a table has one value in a cell.")
        # A repeated text is stored once, so it is measured in that form before it is spelled out in every row.
        stored = pq.ParquetFile(pa.BufferReader(content), read_dictionary=schema.names).read(use_threads=False)
        limits.check_unpacked(sum(_text_size(chunk) for column in stored.columns for chunk in column.chunks))
        # Whole numbers with gaps would otherwise pass through floating point, which rounds long identifiers.
        exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        columns = [_plain(column, field) for column, field in zip(stored.columns, schema, strict=True)]
        plain = pa.table(columns, names=schema.names, metadata=_pandas_metadata(schema))
        frame = plain.to_pandas(types_mapper=exact.get, use_threads=False)

    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_integer_dtype(frame.index) and frame.index.nlevels == 1:
        frame.insert(0, "", frame.index, allow_duplicates=True)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            frame.isetitem(position, frame.iloc[:, position].cat.rename_categories(as_text))
        elif isinstance(dtype, pd.StringDtype):
            frame.isetitem(position, frame.iloc[:, position].astype("str"))
        elif dtype.kind == "m":
            frame.isetitem(position, as_durations(frame.iloc[:, position]))
    return stored_source(frame, [])


def _storage(kind: Any) -> Any:
    return getattr(kind, "storage_type", kind)


def _is_bytes(kind: Any) -> bool:
    import pyarrow as pa

    return kind in (pa.binary(), pa.large_binary(), pa.binary_view()) or pa.types.is_fixed_size_binary(kind)


def _is_text(kind: Any) -> bool:
    import pyarrow as pa

    return kind in (pa.string(), pa.large_string(), pa.string_view()) or _is_bytes(kind)


def _plain(column: Any, field: Any) -> Any:
    """Arrow has many layouts for text and for numbers, of which pandas takes only some."""
    import pyarrow as pa

    if field.type == pa.uuid():
        return pa.array([value and str(value) for value in column.to_pylist()], pa.large_string())
    is_categories = pa.types.is_dictionary(field.type)
    kind = field.type.value_type if is_categories else _storage(field.type)
    if kind == pa.float16():  # widened directly, 12.3 would be 12.296875
        return pa.array(column.to_numpy().astype(str).astype(float), from_pandas=True)
    if not _is_text(kind):
        return column.cast(field.type)
    text = pa.dictionary(pa.int32(), pa.large_string(), field.type.ordered) if is_categories else pa.large_string()
    try:
        return column.cast(text)
    except pa.ArrowInvalid:
        raise InputError(
            f"Column '{field.name}' holds bytes that are not UTF-8 text: save the table without it."
        ) from None


def _pandas_metadata(schema: Any) -> dict[str, str]:
    """What pandas recorded of its index and types, less the Arrow layouts that it would otherwise restore."""
    if not (recorded := schema.pandas_metadata):
        return {}
    for column in recorded["columns"]:
        if str(column["numpy_type"]).endswith("[pyarrow]"):
            column["numpy_type"] = "object"
    return {"pandas": json.dumps(recorded)}


def _text_size(chunk: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(chunk.type) and _is_text(chunk.type.value_type):
        return pc.sum(pc.binary_length(chunk.dictionary.cast(pa.large_binary())).take(chunk.indices)).as_py() or 0
    return chunk.nbytes
