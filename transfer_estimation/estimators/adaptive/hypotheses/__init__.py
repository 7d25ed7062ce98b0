"""What else could be going on: the table of modes, the plain filter, and incidents."""
