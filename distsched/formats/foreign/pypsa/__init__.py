"""PyPSA's networks: read as a case, and given a result back."""
