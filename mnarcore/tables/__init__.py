"""Reading, typing and writing users' files, and the synthetic demonstration cohort."""

from mnarcore.tables.guesses import (
    encode_outcome,
    guess_outcome,
    guess_patient_id,
    guess_positive,
    guess_predictors,
    identifier_columns,
    outcome_values,
)
from mnarcore.tables.limits import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    READ_SUFFIXES,
    WRITE_SUFFIXES,
)
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.reading.loading import load_demo, read_table
from mnarcore.tables.table import Question, Suspect, Table, Variable
from mnarcore.tables.writing.completed import completed_bytes, filled_cells, frame_bytes
from mnarcore.tables.writing.files import check_output, write_atomically

__all__ = [
    "MAX_BYTES",
    "MAX_CELLS",
    "MAX_COLUMNS",
    "MAX_ROWS",
    "MAX_UNPACKED_BYTES",
    "READ_SUFFIXES",
    "WRITE_SUFFIXES",
    "Question",
    "ReadOptions",
    "Suspect",
    "Table",
    "Variable",
    "check_output",
    "completed_bytes",
    "encode_outcome",
    "filled_cells",
    "frame_bytes",
    "guess_outcome",
    "guess_patient_id",
    "guess_positive",
    "guess_predictors",
    "identifier_columns",
    "load_demo",
    "outcome_values",
    "read_table",
    "write_atomically",
]
