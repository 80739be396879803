"""Serves one stream to listening programs. No protocol here has authentication."""
