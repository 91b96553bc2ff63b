"""An electrically heated drum kiln that makes hydrogen fluoride from fluorspar and acid."""

from plantmodels.kiln.parameters import KilnParameters
from plantmodels.kiln.plant import Kiln

PLANT = Kiln(KilnParameters.build({}))
