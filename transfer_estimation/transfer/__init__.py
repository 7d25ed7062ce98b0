"""What a source knows, and the ways a primary can use it."""
