"""Estimators that fit a linear model to their last few samples."""
