"""Each choice of ``estimator``: filters and transfer rules joined into one step function."""
