"""What problems that choose the open points of a network share."""
