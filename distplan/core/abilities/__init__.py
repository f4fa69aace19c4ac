"""Optional protocols of a problem, grouped by who asks for them."""
