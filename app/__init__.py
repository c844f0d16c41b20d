"""gridgas."""
