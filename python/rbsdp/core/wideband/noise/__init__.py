"""The finders of noise. Each takes a block and the noise so far, and adds what it finds."""
