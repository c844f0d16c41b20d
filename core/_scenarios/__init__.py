"""Several systems that share some decisions, as one program."""
