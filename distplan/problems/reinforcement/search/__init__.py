"""How cheap plans are found."""
