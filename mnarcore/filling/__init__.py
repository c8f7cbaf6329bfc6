"""Any imputer, held to the data dictionary."""

from mnarcore.filling.context import Context
from mnarcore.filling.filler import Filler
from mnarcore.filling.stand_ins import StandIns

__all__ = ["Context", "Filler", "StandIns"]
