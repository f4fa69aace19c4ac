"""Methods that turn a request into trials, and their outcomes into a result."""
