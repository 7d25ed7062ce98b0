"""Readers of MCAP, SQLite and ROS 1 bags that stream, and that salvage damaged files."""
