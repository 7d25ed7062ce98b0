"""How noisy things are: white noise from the samples, and levels from probes."""
