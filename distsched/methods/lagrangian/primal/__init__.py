"""The schedule: dives, dispatches and repairs, on parts of the problem."""
