"""The DC power flow of a case's lines, and those of their limits that are worth a price."""
