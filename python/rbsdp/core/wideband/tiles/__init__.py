"""What needs no list of sources: local noise, marked sources, and each station's weights."""
