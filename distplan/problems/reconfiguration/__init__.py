"""Choosing the open points of a radially operated network, for least loss."""
