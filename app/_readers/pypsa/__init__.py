"""The CSV folder that PyPSA exports."""
