"""What a source is, how it is estimated, and the loss that scores a list of them. No array."""
