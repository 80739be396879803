"""Arrays, sectors and the directions that an array can tell apart."""
