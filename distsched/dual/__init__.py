"""The high level: the multipliers λ and μ, how they move, and the bound that they prove."""
