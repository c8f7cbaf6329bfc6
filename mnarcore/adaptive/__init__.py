"""The adaptive method: a selection model with the low-rank part integrated out. See docs/adaptive.md."""
