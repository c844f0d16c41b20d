"""Equations of PyPSA that no other plugin has. `read_pypsa` adds these where a network needs them."""
