"""Prices in, schedule out: each kind of unit's own problem, on arrays alone."""
