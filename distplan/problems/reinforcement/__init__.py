"""Reinforcing a radially operated network for load growth (Grond et al., 2014)."""
