"""The GNU Radio blocks, one a file, and what they share."""
