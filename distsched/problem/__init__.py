"""A case as arrays, which is how the solver sees it, and the parts that can be cut from one."""
