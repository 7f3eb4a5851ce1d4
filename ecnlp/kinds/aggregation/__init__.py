"""What the approximated kinds share: a network of pseudo-machines, and two ways to solve it."""
