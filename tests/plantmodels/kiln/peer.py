"""The full model's equations, integrated by scipy's BDF instead of our own method."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from plantmodels.kiln.casing import LUMPS
from plantmodels.kiln.cells import new_cells
from plantmodels.kiln.full_rates import FIELDS, SHELL, full_rates
from plantmodels.kiln.kernel_parameters import pack
from plantmodels.kiln.linearise import measure
from plantmodels.kiln.rosenbrock import FullState


def sparsity(count):
    """Neighbouring cells, and the lumps with the shell. The gas's weak, dense part is left out."""
    neighbours = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(count + 1, count + 1))
    pattern = sparse.kron(neighbours, np.ones((FIELDS, FIELDS))).tolil()
    for cell in range(count):
        zone = 3 * cell // count
        for lump in range(count * FIELDS + zone, count * FIELDS + LUMPS - 1, 3):
            pattern[cell * FIELDS + SHELL, lump] = pattern[lump, cell * FIELDS + SHELL] = 1
    return pattern.tocsc()


class Bdf:
    """Steps like a model. The absolute tolerance follows the size of each entry of the state."""

    def __init__(self, parameters, rtol):
        count = 3 * parameters.cells_per_zone
        self.constants, self.cells = pack(parameters), new_cells(count)
        self.pattern, self.rtol = sparsity(count), rtol

    def step(self, x, u, dt):
        shape = x.values.shape

        def rates(_, flat):
            out = np.empty(shape)
            values = np.ascontiguousarray(flat).reshape(shape)
            full_rates(self.constants, values, u, self.cells, out, False)
            return out.ravel()

        start, scales = x.values.ravel(), np.empty(shape)
        rates(0.0, start)
        measure(self.cells, 0.0, scales)
        tolerances = {"rtol": self.rtol, "atol": self.rtol * scales.ravel()}
        path = solve_ivp(
            rates, (0, dt), start, "BDF", t_eval=[dt], jac_sparsity=self.pattern, **tolerances
        )
        assert path.success, path.message
        return FullState(path.y[:, -1].reshape(shape).copy())
