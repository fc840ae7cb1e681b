"""The control cycle, against protocols for the broker, the saved state, the planner and the clock."""
