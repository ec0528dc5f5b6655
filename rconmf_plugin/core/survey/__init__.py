"""What is learnt from the sample before any fit: its noise, its strays and the pixels worth keeping."""
