"""Reading cases and writing files."""
