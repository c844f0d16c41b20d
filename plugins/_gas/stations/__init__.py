"""Compressors and regulators: their rows, their power, and their audit."""
