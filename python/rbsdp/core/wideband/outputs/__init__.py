"""What each block wants of the sources."""
