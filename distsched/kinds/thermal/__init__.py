"""Units that are committed: steam, turbines, nuclear units and dispatchable contracts."""
