"""Machines, lines and sleep rules, how a line is operated, and the power that it then draws."""
