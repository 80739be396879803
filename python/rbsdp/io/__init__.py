"""Files and protocols. A file that cannot be used raises ValueError or OSError, in one line."""
