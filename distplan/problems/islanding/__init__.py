"""Open points that lose little, and leave good islands when the supply fails (Voropai, 2012)."""
