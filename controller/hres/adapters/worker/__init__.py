"""Plans in a process of its own, as a thread that hangs could not be stopped."""
