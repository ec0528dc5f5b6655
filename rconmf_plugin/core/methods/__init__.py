"""What we add to the paper: the choice of a method, the methods themselves, and the combined count."""
