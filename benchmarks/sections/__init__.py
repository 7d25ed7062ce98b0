"""One file for each section, with a ``run()`` that yields rows."""
