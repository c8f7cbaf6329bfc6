"""How results are shown and written."""

from dataclasses import dataclass, field

from mnarcore.studies.settings.shared import COMPARED_METHODS, NAMES, ONE_VARIABLE, require_methods, require_ranges


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """Choices that change how results are shown or written, and call for no refitting.

    Parameters
    ----------
    side_by_side : tuple of str
        The keys of the methods whose filled values are shown together.
    reference : str
        The method that the others' classifiers are compared with.
    threshold : float, optional
        The risk at which errors are counted; the one that the costs imply by default.
    round_filled : bool
        Whether to round filled values as their column is recorded.
    keep_dialect : bool
        Whether to write CSV with the input's separators and encoding.
    weighed : str, optional
        The measurement whose gaps are shown with and without allowing for the value itself.
    """

    side_by_side: tuple[str, ...] = COMPARED_METHODS
    reference: str = "mean"
    threshold: float | None = None
    round_filled: bool = False
    keep_dialect: bool = False
    weighed: str | None = field(default=None, metadata={NAMES: ONE_VARIABLE})

    def __post_init__(self) -> None:
        require_methods(self.side_by_side)
        require_ranges(self)
