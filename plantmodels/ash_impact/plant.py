"""The boiler surface as other code sees it. Listing it imports no solver."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from plantmodels.ash_impact.parameters import AshParameters
from plantmodels.ash_impact.signals import INPUTS, OUTPUTS
from plantmodels.check import Check, Tables
from plantmodels.model import Plant

if TYPE_CHECKING:
    from plantmodels.ash_impact.full import FullAsh
    from plantmodels.ash_impact.reduced import ReducedAsh


class AshImpact(Plant[AshParameters]):
    name = "ash-impact"
    title = "Thermal stress in boiler steel under a hot fly-ash particle"
    inputs = INPUTS
    outputs = OUTPUTS

    def full(self) -> "FullAsh":
        from plantmodels.ash_impact.full import FullAsh

        return FullAsh(self)

    def reduced(self) -> "ReducedAsh":
        from plantmodels.ash_impact.reduced import ReducedAsh

        return ReducedAsh(self)

    def checks(self, tables: Tables) -> Sequence[Check]:
        from plantmodels.ash_impact.checks import all_checks

        return all_checks()
