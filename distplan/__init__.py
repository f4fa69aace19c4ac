"""Plan electricity networks: where to build, reinforce and switch, and when."""
