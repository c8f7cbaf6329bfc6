"""Exact relations between columns, such as a ratio or a total: declared, found, and made to hold."""

from mnarcore.imputers.relations_formula import Relation, parse_relation
from mnarcore.imputers.relations_search import find_relations

__all__ = ["Relation", "find_relations", "parse_relation"]
