"""Arrays in, arrays out: compiled load flows."""
