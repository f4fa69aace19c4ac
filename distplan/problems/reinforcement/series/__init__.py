"""Planning over a year of time steps: a few critical ones are searched, and all are solved."""
