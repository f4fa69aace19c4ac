"""Settings and tables that several problems read."""
