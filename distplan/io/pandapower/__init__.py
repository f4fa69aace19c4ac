"""pandapower's networks, read and written. Every module here imports it: load late."""
