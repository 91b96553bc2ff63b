"""A container of radioactive waste that melts its own way down through granite."""

from plantmodels.self_burial.parameters import BurialParameters
from plantmodels.self_burial.plant import SelfBurial

PLANT = SelfBurial(BurialParameters.build({}))
