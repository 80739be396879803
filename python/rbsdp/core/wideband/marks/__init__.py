"""What the user has pointed at."""
