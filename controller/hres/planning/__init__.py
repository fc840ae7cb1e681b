"""From a plant, its state and its forecasts to a checked plan."""
