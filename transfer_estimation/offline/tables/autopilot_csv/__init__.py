"""The CSV files that `ulog2csv` and `mavlogdump.py` make of an autopilot's log."""
