"""Melting a wax plug in an oil well with radio-frequency power."""

from plantmodels.rf_well.parameters import WellParameters
from plantmodels.rf_well.plant import RfWell

PLANT = RfWell(WellParameters.build({}))
