"""Keeping users' text as text where Streamlit would read Markdown."""

import re

_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")
# Streamlit finds links, emoji, icons and arrows in the text after Markdown's escapes are gone.
_TRIGGERS = re.compile(r":(?=\S)|www(?=\.)|@|<(?=[-=])|-(?=[->])|[>~](?==)", re.IGNORECASE)


def inert(text: object) -> str:
    """The text, such that Markdown shows it letter for letter on one line."""
    broken = _TRIGGERS.sub(lambda match: match[0] + "\N{WORD JOINER}", " ".join(str(text).strip().splitlines()))
    return _PUNCTUATION.sub(r"\\\1", broken)
