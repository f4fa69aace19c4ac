"""What the trials of an experiment say: estimates, comparisons and curves."""
