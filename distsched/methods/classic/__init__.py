"""The method of Guan, Luh, Yan and Rogan (1993)."""
