"""State estimation by knowledge transfer."""
