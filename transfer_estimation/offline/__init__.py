"""Recordings in; tracks, scores and a report out."""
