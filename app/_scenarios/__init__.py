"""Decisions taken before it is known which scenario comes."""
