"""One device, or one family of them, to a file."""
