"""Parquet files."""

from typing import Any

import pandas as pd

from mnarcore.errors import InputError
from mnarcore.tables import limits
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
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise InputError(f"Column '{nested[0]}' holds lists or records, but a table has one value in a cell.")
        # A repeated text is stored once, so it is measured in that form before it is spelled out in every row.
        stored = pq.ParquetFile(pa.BufferReader(content), read_dictionary=schema.names).read(use_threads=False)
        limits.check_unpacked(sum(_text_size(chunk) for column in stored.columns for chunk in column.chunks))
        # Whole numbers with gaps would otherwise pass through floating point, which rounds long identifiers.
        exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        frame = stored.cast(schema).to_pandas(types_mapper=exact.get, use_threads=False)

    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_integer_dtype(frame.index) and frame.index.nlevels == 1:
        frame.insert(0, "", frame.index, allow_duplicates=True)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            frame.isetitem(position, frame.iloc[:, position].cat.rename_categories(as_text))
        elif isinstance(dtype, pd.StringDtype):
            frame.isetitem(position, frame.iloc[:, position].astype("str"))
    return stored_source(frame, [])


def _text_size(chunk: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(chunk.type) and chunk.type.value_type in (pa.string(), pa.binary()):
        return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return chunk.nbytes
