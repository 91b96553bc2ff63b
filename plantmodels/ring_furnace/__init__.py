"""Reheating steel billets in a rotary-hearth furnace."""

from plantmodels.ring_furnace.parameters import FurnaceParameters
from plantmodels.ring_furnace.plant import RingFurnace

PLANT = RingFurnace(FurnaceParameters.build({}))
