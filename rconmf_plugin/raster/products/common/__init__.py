"""What the products share: their shape, their parts and flags, and the archives that they come in."""
