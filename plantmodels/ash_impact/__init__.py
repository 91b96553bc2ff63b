"""A hot fly-ash particle that lands on the steel of a boiler."""

from plantmodels.ash_impact.parameters import AshParameters
from plantmodels.ash_impact.plant import AshImpact

PLANT = AshImpact(AshParameters.build({}))
