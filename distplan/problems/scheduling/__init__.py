"""When to lay, reconductor and remove each line, as loads arrive and grow (Carrano et al., 2008)."""
