"""Published figures set beside our own: the paper file, its measurements and the verdicts."""
