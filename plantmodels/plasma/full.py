"""The two-dimensional solver, which stands in for the real rig."""

from plantmodels.plasma.heatup import Ladder
from plantmodels.plasma.solver import PlasmaSolver
from plantmodels.plasma.state import Grid

# Rungs 0.5 % apart, down to a twenty-thousandth of the highest rise.
_LADDER = Ladder(rings=1, slots=2000, spacing=0.005, coarsening=1.0)


class FullPlasma(PlasmaSolver):
    """Conduction along and through the plate, with bound caesium diffusing under each cell."""

    def _grid(self) -> Grid:
        p = self.parameters
        gaps = p.plate_nodes - 1
        return Grid(
            strips=p.plate_cells,
            nodes=p.plate_nodes,
            face_share=0.5 / gaps,
            back_share=0.5 / gaps,
            link=float(gaps),
            bound_cells=p.bound_cells,
            first_step_s=p.time_step_s,
            # These two follow the step, so that one parameter refines all of the time grid.
            step_growth=p.time_step_s / 500.0,
            most_change=min(p.time_step_s / 50.0, 0.05),
            ladder=_LADDER,
        )
