"""Patients who are not in the table that was learnt from: read under its dictionary, filled in and scored."""

from mnarcore.studies.new_patients.filling import fill_new_rows
from mnarcore.studies.new_patients.scoring import score_new_rows

__all__ = ["fill_new_rows", "score_new_rows"]
