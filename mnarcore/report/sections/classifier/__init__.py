"""The classifier study, as the paper and the TRIPOD+AI guideline lay it out."""

from mnarcore.report.sections.classifier.answer import headline, target
from mnarcore.report.sections.classifier.clinical import at_threshold, calibration, confusion, net_benefit, roc
from mnarcore.report.sections.classifier.comparison import all_pairs, between_classifiers, differences, paper_tables
from mnarcore.report.sections.classifier.subgroups import by_centre, subgroups

__all__ = [
    "all_pairs",
    "at_threshold",
    "between_classifiers",
    "by_centre",
    "calibration",
    "confusion",
    "differences",
    "headline",
    "net_benefit",
    "paper_tables",
    "roc",
    "subgroups",
    "target",
]
