"""What may be built, what it costs, and whether a plan holds."""
