"""Reliability indices by the network method, and their neural surrogate (Hadow et al., 2012)."""
