"""Years of load growth that an expansion buys (Mahdavi and Mahdavi, 2011)."""
