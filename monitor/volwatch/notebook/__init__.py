"""The commands as functions, with tables in and out: `replay`, `evaluate` and `covariance`."""
