"""From prices to a feasible schedule: dive, dispatch, repair and improve."""
