"""The researcher's own analysis: a model, imputations that suit it, and what is pooled over them."""
