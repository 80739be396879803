"""What needs no list of sources: local noise, marks, combining and power inversion."""
