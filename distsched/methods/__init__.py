"""The two methods beside the default: the published one, and the utility practice that it replaced."""
