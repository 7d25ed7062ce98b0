"""What the user is told: the mixture, extrapolation, smoothing and findings."""
