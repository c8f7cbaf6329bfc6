"""A class for each form of rule."""
