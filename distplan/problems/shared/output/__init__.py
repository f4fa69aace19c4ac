"""Radial networks in words and pictures."""
