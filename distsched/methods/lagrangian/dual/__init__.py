"""The bound: ascents of the multipliers, cuts and branches."""
