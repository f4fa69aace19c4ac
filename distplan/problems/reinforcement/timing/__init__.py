"""From one network that holds up to the horizon, to a plan in stages."""
