"""Source and Primary: time order, rewind and the account of every measurement."""
