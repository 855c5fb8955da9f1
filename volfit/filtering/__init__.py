"""From parameters and returns to residuals, variances and the log-likelihood."""
