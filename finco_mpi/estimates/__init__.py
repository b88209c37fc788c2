"""Signs of error, and the estimate that they add up to."""
