"""The parts of the studies that predict an outcome, and that apply what was learnt to new patients."""
