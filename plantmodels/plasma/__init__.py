"""Stripping caesium from irradiated graphite with a DC arc torch."""

from plantmodels.plasma.parameters import PlasmaParameters
from plantmodels.plasma.plant import Plasma

PLANT = Plasma(PlasmaParameters.build({}))
