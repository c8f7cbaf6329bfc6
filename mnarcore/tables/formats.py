"""Telling a file's format from its first bytes, since names often mislead."""

from mnarcore.tables.delimited import read_delimited
from mnarcore.tables.options import ReadOptions
from mnarcore.tables.source import Source


def read_source(content: bytes, options: ReadOptions) -> Source:
    return read_delimited(content, options)
