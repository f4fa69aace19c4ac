"""Time series of load and generation: their table, and which element follows which."""

TABLE = "profiles"
HOW_TO_USE = "problem 'reinforcement' plans over their whole year with the setting profiles = true"
UNUSED_IN_FILE = f"its profiles are not used; {HOW_TO_USE}."
