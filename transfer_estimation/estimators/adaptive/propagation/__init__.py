"""What moves the body between readings: sums of rates, gaps, process noise and constraints."""
