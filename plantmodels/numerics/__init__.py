"""Constants and kernels that two or more plants share."""
