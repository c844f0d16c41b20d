"""RTS-GMLC, the test system of the Grid Modernization Laboratory Consortium (DOE/NREL/ALLIANCE)."""
