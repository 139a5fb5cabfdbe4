"""The default method. `search.py` reads top to bottom."""
