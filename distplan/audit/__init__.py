"""Checking a plan with solvers that the search does not use."""
