"""One control step: from frozen inputs and a memory to a decision and a new memory. Start at `step.py`."""
