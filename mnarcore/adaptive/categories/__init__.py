"""Categories and short scores: a regression for each on the rest of its row, and draws that agree."""
