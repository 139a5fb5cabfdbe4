"""What the two methods for comparison, classic and priority-list, have in common."""
