"""What the compiled code of every problem needs."""
