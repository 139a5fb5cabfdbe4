"""The default method. Begin at `solve.py`."""
