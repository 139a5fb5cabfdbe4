"""Wind and sun: output that is free between two series."""
