"""A system, written as a case folder."""
