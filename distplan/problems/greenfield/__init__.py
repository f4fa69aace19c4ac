"""A new network now, that can grow cheaply into any of several futures (Wang et al., 2011)."""
