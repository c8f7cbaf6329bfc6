"""The adaptive method, on arrays. Numbers in brackets, as in "equation (3)", refer to docs/model.md."""
