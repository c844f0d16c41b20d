"""Devices and limits of the grid."""
