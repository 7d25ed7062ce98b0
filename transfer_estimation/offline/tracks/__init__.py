"""The files that GNSS receivers and their tools write: NMEA, GPX and RTKLIB."""
