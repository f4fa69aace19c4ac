"""The computations of single papers."""
