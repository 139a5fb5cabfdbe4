"""Exit codes. 0 is success."""

FAILED_CHECK = 1
BAD_INPUT = 2
NO_SCHEDULE = 3
INTERNAL_ERROR = 70  # EX_SOFTWARE; Python's own 1 would read as a failed check
INTERRUPTED = 130
