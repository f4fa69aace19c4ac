"""Relieving overloads in a meshed network by redispatch against bids (Vijayakumar, 2012)."""
