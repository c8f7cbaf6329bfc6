"""The Classifier page's controls, and its panels for new patients."""
