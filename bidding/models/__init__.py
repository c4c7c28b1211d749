"""How history becomes the observations that the solver fits for each period."""
