"""Constants of nature and of units.

Kernels compile them in, so they stand in this folder, on whose sources the cache is keyed.
"""

ZERO_C_K = 273.15
HOUR_S = 3600.0
YEAR_S = 365 * 24 * HOUR_S
KWH_J = 3.6e6
ATMOSPHERE_PA = 101325.0
BAR_PA = 1e5

GAS_CONSTANT_J_MOLK = 8.314462
BOLTZMANN_J_K = 1.380649e-23
STEFAN_BOLTZMANN_W_M2K4 = 5.670374e-8
GRAVITY_M_S2 = 9.81
