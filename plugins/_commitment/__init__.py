"""Unit commitment, in the tight formulation of Knueven, Ostrowski and Watson (INFORMS J. Comput. 32, 2020)."""
