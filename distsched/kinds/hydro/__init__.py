"""Hydro units with energy budgets."""
