"""What the commands do, as functions. `distplan` itself names the public ones."""
