"""Transmission expansion in the DC model (Gallego et al., 2012; Miasaki et al., 2012)."""
