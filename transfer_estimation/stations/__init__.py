"""Messages in, estimates out: the objects that both the nodes and replay drive."""
