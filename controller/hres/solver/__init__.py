"""Sequential linear programming for any smooth problem. It knows nothing of energy."""
