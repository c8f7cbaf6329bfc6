"""One measurement given the rest of its row: its warp, its selection model, and the distribution of its gaps."""
