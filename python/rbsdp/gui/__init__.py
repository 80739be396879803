"""The live Qt display, and pictures for files."""
