"""From a likelihood to estimates and their covariance."""
