"""Simulated worlds and Monte Carlo studies."""
