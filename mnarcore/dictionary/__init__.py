"""What each column is, and what a blank in it means: guessed with reasons, corrected by the user, obeyed by studies."""

from mnarcore.dictionary.described import Described
from mnarcore.dictionary.describing import describe
from mnarcore.dictionary.entry import Entry
from mnarcore.dictionary.files import dictionary_frame, read_dictionary

__all__ = ["Described", "Entry", "describe", "dictionary_frame", "read_dictionary"]
