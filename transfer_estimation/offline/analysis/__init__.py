"""What a run shows: late sensors, the worth of each source, and advice."""
