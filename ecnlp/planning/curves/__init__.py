"""A line's least power over a range of rates: finding that curve, and putting it in a model."""
