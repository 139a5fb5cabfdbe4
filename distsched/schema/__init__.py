"""How the fields of a case are declared and read, and how faults in them are collected."""
