"""The default estimator: it learns noise, calibration and trust while it tracks."""
