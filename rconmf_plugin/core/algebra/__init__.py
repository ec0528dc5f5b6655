"""The mixing model, and the least squares and matrix products under it."""
