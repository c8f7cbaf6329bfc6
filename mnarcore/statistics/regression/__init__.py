"""Linear, logistic and Cox regression, quick enough to be fitted in every imputation."""
