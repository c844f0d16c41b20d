"""Devices and limits of the gas network."""
