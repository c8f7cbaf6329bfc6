"""Keeping users' text as text where Streamlit would read Markdown."""

import re

# Only what can act is escaped, since screen readers are given a widget's label with its backslashes.
_SYNTAX = re.compile(r"[\\`*\[\]<>&~$|#]|(?<![^\W_])_|_(?![^\W_])|^[-+=]")
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?=\s|$)")
# Streamlit finds links, emoji, icons and arrows in the text after Markdown's escapes are gone.
_TRIGGERS = re.compile(r":(?=\S)|www(?=\.)|@|<(?=[-=])|-(?=[->])|[>~](?==)", re.IGNORECASE)


def inert(text: object) -> str:
    """The text, such that Markdown shows it letter for letter on one line."""
    broken = _TRIGGERS.sub(lambda match: match[0] + "\N{WORD JOINER}", " ".join(str(text).strip().splitlines()))
    return _LIST_NUMBER.sub(r"\1\\\2", _SYNTAX.sub(r"\\\g<0>", broken))
