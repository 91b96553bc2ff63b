"""The temperatures between which the kernels work."""

COLDEST_K, HOTTEST_K = 200.0, 2800.0
"""The second is the flame temperature of the richest fuel in the hottest air."""
LEAST_ENTHALPY_J_KG, MOST_ENTHALPY_J_KG = -4e4, 1.7e6
"""About those of steel at the same two temperatures."""
