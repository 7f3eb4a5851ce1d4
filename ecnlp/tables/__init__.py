"""Files of lines in, and tables of results out. docs/files.md is the reference."""
