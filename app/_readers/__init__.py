"""Readers of formats that hold a whole system."""
