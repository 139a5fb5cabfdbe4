"""Utility practice before optimisation."""
