"""Sweeps of trials, stored in Parquet."""
