"""Plans that add circuits to corridors, for `transmission` and `adequacy`."""
