"""Reliability of supply: as a study of its own, and as a goal of other problems."""
