"""The one schema of settings, and the files that hold them."""
