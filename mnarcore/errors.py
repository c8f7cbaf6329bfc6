"""The error that users are meant to read."""

OUT_OF_MEMORY = "This machine ran out of memory: choose fewer variables, rows or draws, or a simpler method."


class InputError(ValueError):
    """Bad input. The message is one plain sentence that names the cause, and is shown as it is."""
