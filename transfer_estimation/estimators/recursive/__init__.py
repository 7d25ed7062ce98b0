"""Estimators that carry one belief forward, with the noise that the config states."""
