"""The widgets of the Estimates and Sensitivity pages."""
