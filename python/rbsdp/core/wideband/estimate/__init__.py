"""The estimators: pure functions, which know nothing of the array."""
