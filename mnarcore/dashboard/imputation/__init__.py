"""The Imputation page's panels."""
