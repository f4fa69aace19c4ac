"""When to lay, reconductor and remove each line, as loads grow (Carrano et al., 2008)."""
