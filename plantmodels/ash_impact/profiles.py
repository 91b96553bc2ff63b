"""The pulse under a particle that lands now, as curves."""

import numpy as np

from plantmodels.ash_impact.landing import Landing, Pulse
from plantmodels.ash_impact.strength import face_stresses, strength_mpa
from plantmodels.model import Array, Profile

_SHOWN_RADII = 3.0
_DEPTHS, _TIMES = 31, 101
_SHOWN_DECADES = 5
_SNAPSHOT_SHARES = (1e-3, 1e-2, 1e-1)
"""Of the dwell."""


def shown_depths_m(landing: Landing) -> Array:
    """Return the probe's depth, and then evenly spaced ones from the face down."""
    deepest_m = min(_SHOWN_RADII * landing.radius_m, 1e-3 * landing.p.wall_thickness_mm)
    return np.append(1e-6 * landing.p.probe_depth_um, np.linspace(0.0, deepest_m, _DEPTHS))


def profiles(landing: Landing, pulse: Pulse) -> tuple[Profile, ...]:
    """`pulse` is for `shown_depths_m`."""
    p = landing.p
    time_s = p.dwell_s * np.logspace(-_SHOWN_DECADES, 0, _TIMES)

    def temp_k(rise_k: Array, at_s: Array = time_s) -> Array:
        return landing.wall_k + np.interp(at_s, pulse.time_s, rise_k)

    def history(title: str, y_label: str, curves: dict[str, Array]) -> Profile:
        x_label = "time since the touch, ms"
        return Profile(title, x_label, y_label, 1e3 * time_s, curves, log_x=True)

    contact_k = temp_k(pulse.contact_k)
    steel_k = {
        "contact": contact_k,
        f"{p.probe_depth_um:g} um down": temp_k(pulse.below_k[:, 0]),
        "bare steel": temp_k(pulse.bare_k),
    }
    loads_mpa = {
        "compression": p.stress_mpa_k * (contact_k - landing.wall_k),
        "strength": np.array([strength_mpa(p.steel_grade, t) for t in contact_k]),
    }
    snapshots_s = p.dwell_s * np.array(_SNAPSHOT_SHARES)
    snapshots_k = np.array([temp_k(column, snapshots_s) for column in pulse.below_k.T[1:]]).T
    by_time = {f"{1e3 * t:g} ms": row for t, row in zip(snapshots_s, snapshots_k, strict=True)}
    depths_um = 1e6 * shown_depths_m(landing)[1:]
    return (
        history("The pulse under the particle", "temperature, K", steel_k),
        Profile("Steel on the particle's axis", "depth, um", "temperature, K", depths_um, by_time),
        history("The particle's top", "temperature, K", {"top": temp_k(pulse.top_k)}),
        history("Stress and strength at the contact", "stress, MPa", loads_mpa),
        _face_profile(landing, p.stress_mpa_k * pulse.contact_k.max()),
    )


def _face_profile(landing: Landing, peak_mpa: float) -> Profile:
    # The hoop stress jumps at the particle's edge, so a point lies on each side of it.
    radii = np.append([0.0, 1.0], np.linspace(np.nextafter(1.0, 2.0), _SHOWN_RADII, _DEPTHS))
    radial, hoop = face_stresses(radii)
    curves = {"radial": peak_mpa * radial, "hoop": peak_mpa * hoop}
    radii_um = 1e6 * landing.radius_m * radii
    return Profile("Peak stress in the face", "radius, um", "compression, MPa", radii_um, curves)
