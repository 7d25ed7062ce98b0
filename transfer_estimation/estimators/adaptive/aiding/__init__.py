"""Absolute readings: their channels, pooling, linearisation, wander and delay."""
