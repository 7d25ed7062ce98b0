"""The truth, and the error of a track against it."""
