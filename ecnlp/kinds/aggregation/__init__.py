"""What the approximated kinds share: a network of stand-in machines, and two ways to settle it."""
