"""Pumped storage and batteries."""
