"""The container's temperatures and its descent, as curves."""

import numpy as np

from plantmodels.model import Profile
from plantmodels.self_burial.descent import Descent
from plantmodels.self_burial.signals import LONGEST_FORECAST_YR

_POINTS, _LEGS = 121, 30
_TEMP = "temperature, C"


def profiles(first: Descent, present: Descent) -> tuple[Profile, ...]:
    sphere, moments = present.sphere, {"at the start": first.now, "now": present.now}
    heights, angles_deg = np.linspace(-1.0, 1.0, _POINTS), np.linspace(0.0, 180.0, _POINTS)
    axis_c = {when: sphere.axis_c(at, heights) for when, at in moments.items()}
    xi = np.cos(np.radians(angles_deg))
    surface_c = {when: sphere.surface_c(at, xi) for when, at in moments.items()}
    heights_m = sphere.p.radius_m * heights
    descents = {
        "Descent from the start, had the inputs stayed put": first,
        "Descent from now, if the inputs stay put": present,
    }
    return (
        Profile(
            "The sphere's vertical axis", "height above the centre, m", _TEMP, heights_m, axis_c
        ),
        Profile(
            "The sphere's surface", "angle from the nose, degrees", _TEMP, angles_deg, surface_c
        ),
        *(_way_down(title, d) for title, d in descents.items() if sphere.load(d.now).moves),
    )


def _way_down(title: str, descent: Descent) -> Profile:
    time_yr = np.linspace(0.0, descent.time_to_stall_yr(LONGEST_FORECAST_YR), _LEGS + 1)
    leg_yr, depths_m = float(time_yr[1]), [descent.depth_m]
    for _ in range(_LEGS):
        depths_m.append(descent.after(leg_yr).depth_m)
        heat_w_m3 = descent.surroundings(leg_yr, depths_m[-1]).heat_w_m3
        descent = descent._replace(depth_m=depths_m[-1], heat_w_m3=heat_w_m3)
    return Profile(title, "time, yr", "depth, m", time_yr, {"depth": np.array(depths_m)})
