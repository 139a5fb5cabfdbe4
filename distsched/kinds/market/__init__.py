"""Markets: energy bought or sold at a price. The solver pools them as it does renewable units."""
