"""Several assets: their covariances, and the risk of a portfolio."""
