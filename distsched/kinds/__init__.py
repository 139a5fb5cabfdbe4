"""One folder for each kind of unit. Importing a folder loads nothing, so that reading a case needs no compiler."""
