"""From one covariance to weights."""
