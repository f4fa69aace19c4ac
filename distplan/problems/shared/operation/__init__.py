"""How a radial network is operated: its conditions, limits and tap control."""
