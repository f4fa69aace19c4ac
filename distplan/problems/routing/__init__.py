"""Trees from many substations to many consumers (Sabattin et al., 2012)."""
