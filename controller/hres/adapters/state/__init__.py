"""The saved state: its file, and the formats inside it."""
