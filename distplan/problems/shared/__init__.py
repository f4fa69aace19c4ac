"""Pieces that several problems use."""
