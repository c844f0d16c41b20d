"""Better points and bounds, from parts of a program that are solved apart."""
