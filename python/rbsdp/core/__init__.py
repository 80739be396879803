"""Arrays, sectors and methods: NumPy in, NumPy out."""
