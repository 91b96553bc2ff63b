"""The outputs and the summary figures of a state."""

import numpy as np

from plantmodels.model import Array, Summary
from plantmodels.self_burial.descent import Descent
from plantmodels.self_burial.film import film_under
from plantmodels.self_burial.sphere import Sphere, Surroundings
from plantmodels.self_burial.state import State


def outputs(state: State, descent: Descent, to_stall_yr: float) -> Array:
    sphere, at = descent.sphere, descent.now
    return np.array(
        [
            state.depth_m,
            state.elapsed_yr,
            state.depth_m,
            sphere.speed_m_yr(at),
            sphere.p.shell_melt_temp_c - sphere.shell_peak_c(at),
            at.heat_w_m3,
            to_stall_yr,
        ]
    )


def summary(state: State, sphere: Sphere, first: Surroundings, last: Surroundings) -> Summary:
    film, radius_um = film_under(sphere, first), 1e6 * sphere.p.radius_m
    limit = sphere.at_limit(first) if first.heat_w_m3 > 0.0 else None
    resting_since_yr = None if sphere.load(last).moves else state.elapsed_yr
    return {
        "initial_speed_m_yr": sphere.speed_m_yr(first),
        "initial_shell_temp_c": sphere.shell_peak_c(first),
        "initial_core_temp_c": sphere.core_peak(first)[0],
        "initial_nose_film_um": radius_um * film.thickness_at(1.0) if film else None,
        "initial_nose_superheat": film.nose_superheat() if film else None,
        "limit_radius_m": limit.p.radius_m if limit else None,
        "limit_speed_m_yr": limit.speed_m_yr(first) if limit else None,
        "least_radius_m": sphere.least_radius_m(first) if limit else None,
        "final_depth_m": state.depth_m,
        "final_speed_m_yr": sphere.speed_m_yr(last),
        "final_shell_temp_c": sphere.shell_peak_c(last),
        "stall_time_yr": state.stall_yr if state.stall_yr >= 0.0 else resting_since_yr,
    }
