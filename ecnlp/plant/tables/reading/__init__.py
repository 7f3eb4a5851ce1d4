"""From a file as a person saved it to a checked table. `reader` runs the steps in order."""
