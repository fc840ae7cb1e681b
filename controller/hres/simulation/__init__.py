"""The simulated plant, and closed-loop backtests against it."""
