"""Where the body is at first: first readings, the heading search, given poses and memory."""
