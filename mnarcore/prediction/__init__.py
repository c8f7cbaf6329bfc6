"""Classifiers, decision rules and splits, on plain frames and arrays."""
