"""Values that no real network has, most of them for a wrong unit."""
