"""Recorded values that may not mean what they say: codes, zeros, impossible values and unticked boxes."""
