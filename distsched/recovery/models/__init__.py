"""Linear and mixed-integer models of a problem, for HiGHS."""
