"""The billets, the furnace, its gas and its burners."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from plantmodels.numerics.constants import GAS_CONSTANT_J_MOLK, ZERO_C_K
from plantmodels.parameters import Parameters
from plantmodels.ring_furnace.steel_properties import COLD_DIFFUSION_KG_MS

Shape = Literal["round", "square"]
Places = Annotated[int, Field(ge=1, le=200)]
Fuel = Annotated[float, Field(ge=0.0, le=1e5)]

ZONES = ("preheat", "heat1", "heat2", "soak")
SCATTERING_RINGS = 8
"""The stand-alone cell's mesh in a gas that scatters, where each node is an unknown."""

_LEAST_PITCH, _MOST_PITCH, _LEAST_HEIGHT = 1.01, 8.0, 1.25
"""In billet sizes."""
_MOST_CELL_AREA = 150.0
"""Pitch times height, in squared billet sizes. The mesh has some 300 nodes for each."""
_MOST_SCATTERING_NODES = 3000
_MOST_SCATTERING_PER_STEP = 0.25
_SHORTEST_CONDUCTION_STEP_S = 0.05
_SCALING_K, _FASTEST_SCALING_M2_S = 1200.0 + ZERO_C_K, 1e-8
"""Some 17 times the default rate. Beyond it, the heat of oxidation sets a billet alight."""


class FurnaceParameters(Parameters):
    """The paper that the descriptions name is on radiation in a ring furnace; see the docs."""

    layout_keys: ClassVar[frozenset[str]] = frozenset(
        {"billet_shape", "billet_size_m", "pitch_m", "zone_places", "billet_rings"}
    )

    billet_shape: Shape = Field("round", description="Section: round or square (paper)")
    billet_size_m: float = Field(0.3, ge=0.04, le=1.5, description="Diameter or side (paper)")
    billet_length_m: float = Field(3.0, ge=0.1, le=20.0, description="Billet length (assumed)")
    pitch_m: float = Field(
        0.45, gt=0.0, le=12.0, description="Centre to centre of billets (assumed; paper: 0.33)"
    )
    zone_places: tuple[Places, Places, Places, Places] = Field(
        (36, 30, 30, 24), description="Billets in preheat, heat1, heat2 and soak (assumed)"
    )
    roof_height_m: float = Field(1.0, gt=0.0, le=10.0, description="Hearth to roof (paper)")
    hearth_width_m: float = Field(3.5, ge=0.1, le=25.0, description="Wall to wall (paper)")
    lining_emissivity: float = Field(
        0.75, ge=0.05, le=1.0, description="Emissivity of the hearth and the roof (paper)"
    )

    gas_model: Literal["wsgg", "grey"] = Field(
        "wsgg", description="A weighted sum of grey gases, or one grey gas (Dorigon et al.)"
    )
    h2o_pressure_atm: float = Field(
        0.11, ge=0.0, le=1.0, description="Partial pressure of steam, for wsgg (paper)"
    )
    co2_pressure_atm: float = Field(
        0.13, ge=0.0, le=1.0, description="Partial pressure of carbon dioxide, for wsgg (paper)"
    )
    grey_absorption_per_m: float = Field(
        1.42, ge=0.0, le=100.0, description="Absorption of the grey gas (Planck mean at 1250 C)"
    )
    scattering_per_m: float = Field(
        0.0, ge=0.0, le=100.0, description="Scattering coefficient of dust in the gas (assumed)"
    )
    backscatter_factor: float = Field(
        1.0, ge=0.0, le=2.0, description="Twice the share that is scattered backwards (assumed)"
    )
    convection_w_m2k: float = Field(
        20.0, ge=0.0, le=1000.0, description="Convection from the gas to every surface (assumed)"
    )

    cell_gas_temp_c: float = Field(
        1250.0, ge=-50.0, le=2500.0, description="Stand-alone cell: gas at half height (paper)"
    )
    cell_gas_gradient_k_m: float = Field(
        0.0, ge=-1e4, le=1e4, description="Stand-alone cell: rise of the gas with height (assumed)"
    )
    cell_hearth_temp_c: float = Field(
        1200.0, ge=-50.0, le=2500.0, description="Stand-alone cell: hearth (paper)"
    )
    cell_roof_temp_c: float = Field(
        1240.0, ge=-50.0, le=2500.0, description="Stand-alone cell: roof (paper)"
    )
    cell_billet_temp_c: float = Field(
        20.0, ge=-50.0, le=2500.0, description="Stand-alone cell: billet (assumed)"
    )

    steel_emissivity_cold: float = Field(
        0.65, ge=0.05, le=1.0, description="Emissivity of a billet up to 600 C (assumed)"
    )
    steel_emissivity_hot: float = Field(
        0.80, ge=0.05, le=1.0, description="Emissivity of a billet from 1000 C (assumed)"
    )
    density_kg_m3: float = Field(
        7850.0, ge=2000.0, le=20e3, description="Density of the steel (EN 1993-1-2)"
    )
    conductivity_factor: float = Field(
        1.0, ge=0.1, le=10.0, description="Factor on the conductivity of EN 1993-1-2 (assumed)"
    )
    scale_rate_m2_s: float = Field(
        6.1e-4, ge=0.0, le=100.0, description="Factor of the parabolic law (recalled, iron in air)"
    )
    scale_activation_j_mol: float = Field(
        169452.0, ge=5e4, le=1e6, description="Activation energy of that law (recalled)"
    )
    scale_iron_kg_m3: float = Field(
        4430.0, ge=0.0, le=8000.0, description="Iron in a cubic metre of scale (recalled, FeO)"
    )
    oxidation_heat_j_kg: float = Field(
        4.8e6, ge=0.0, le=1e7, description="Heat given off by a kg of iron as it scales (recalled)"
    )
    scale_conductivity_w_mk: float = Field(
        2.5, ge=0.2, le=1e9, description="Thermal conductivity of the scale (assumed)"
    )

    roof_capacity_j_m2k: float = Field(
        1e5, ge=2e3, le=1e8, description="Heat capacity of the roof's hot face (assumed)"
    )
    hearth_capacity_j_m2k: float = Field(
        6e4, ge=2e3, le=1e6, description="Heat capacity of the hearth's hot face (assumed)"
    )
    roof_loss_w_m2k: float = Field(
        1.8, ge=0.0, le=100.0, description="Loss through the roof and the side walls (assumed)"
    )
    hearth_loss_w_m2k: float = Field(
        1.5, ge=0.0, le=100.0, description="Loss through the hearth (assumed)"
    )
    ambient_temp_c: float = Field(20.0, ge=-50.0, le=100.0, description="The shop's air (assumed)")

    air_ratio: float = Field(
        1.1, ge=1.0, le=5.0, description="Air over what the fuel needs to burn (assumed)"
    )
    firing_mode: Literal["setpoint", "fuel"] = Field(
        "setpoint", description="Which inputs fire the zones: set points or fuel flows (assumed)"
    )
    fuel_min_m3_h: tuple[Fuel, Fuel, Fuel] = Field(
        (30.0, 30.0, 10.0), description="Least fuel to heat1, heat2 and soak (assumed)"
    )
    fuel_max_m3_h: tuple[Fuel, Fuel, Fuel] = Field(
        (1400.0, 1200.0, 500.0), description="Most fuel to heat1, heat2 and soak (assumed)"
    )
    fuel_lag_s: float = Field(15.0, ge=0.0, le=3600.0, description="Lag of a fuel valve (assumed)")
    zone_gain_m3_hk: float = Field(
        4.0, gt=0.0, le=1000.0, description="Gain of each zone's PI loop (assumed)"
    )
    zone_reset_s: float = Field(
        300.0, ge=10.0, le=1e9, description="Reset time of each zone's PI loop (assumed)"
    )
    thermocouple_gas_weight: float = Field(
        0.25, ge=0.0, le=1.0, description="Share of the gas in what a thermocouple sees (assumed)"
    )
    thermocouple_lag_s: float = Field(
        30.0, ge=0.0, le=3600.0, description="Lag of a roof thermocouple (assumed)"
    )
    heat1_thermocouple_bias_k: float = Field(
        0.0, ge=-500.0, le=500.0, description="Error in heat1's reading and loop (assumed)"
    )
    heat2_thermocouple_bias_k: float = Field(
        0.0, ge=-500.0, le=500.0, description="Error in heat2's reading and loop (assumed)"
    )
    soak_thermocouple_bias_k: float = Field(
        0.0, ge=-500.0, le=500.0, description="Error in soak's reading and loop (assumed)"
    )
    delay_start_s: float = Field(
        0.0, ge=0.0, le=1e9, description="When a planned stop of the hearth begins (assumed)"
    )
    delay_length_s: float = Field(
        0.0, ge=0.0, le=1e9, description="How long that stop lasts (assumed)"
    )
    billet_rings: int = Field(
        8, ge=4, le=24, description="Full solver's mesh steps from centre to surface (numerical)"
    )

    @property
    def isotropic_scattering_per_m(self) -> float:
        """What is scattered straight on is as good as not scattered: the transport form."""
        return self.backscatter_factor * self.scattering_per_m

    @field_validator("zone_places", "fuel_min_m3_h", "fuel_max_m3_h", mode="before")
    @classmethod
    def _has_one_value_a_zone(cls, value: object, info: ValidationInfo) -> object:
        zones = ZONES if info.field_name == "zone_places" else ZONES[1:]
        if not isinstance(value, list | tuple) or len(value) != len(zones):
            raise ValueError(f"must be a list of {len(zones)} numbers, for {', '.join(zones)}")
        return value

    @model_validator(mode="after")
    def _billets_fit(self) -> Self:
        size_m = self.billet_size_m
        pitch, height = round(self.pitch_m / size_m, 9), round(self.roof_height_m / size_m, 9)
        if not _LEAST_PITCH <= pitch <= _MOST_PITCH:
            raise ValueError(
                f"pitch_m ({self.pitch_m:g}) must be from {_LEAST_PITCH:g} to {_MOST_PITCH:g} "
                f"times billet_size_m ({size_m:g})"
            )
        if not _LEAST_HEIGHT <= height <= _MOST_CELL_AREA / pitch:
            raise ValueError(
                f"roof_height_m ({self.roof_height_m:g}) must be from {_LEAST_HEIGHT:g} to "
                f"{_MOST_CELL_AREA / pitch:.3g} times billet_size_m ({size_m:g}) at this pitch_m"
            )
        if self.billet_length_m > self.hearth_width_m:
            raise ValueError(
                f"billet_length_m ({self.billet_length_m:g}) must not exceed "
                f"hearth_width_m ({self.hearth_width_m:g})"
            )
        return self

    @model_validator(mode="after")
    def _gas_and_fuel_are_possible(self) -> Self:
        if self.h2o_pressure_atm + self.co2_pressure_atm > 1.0:
            raise ValueError("h2o_pressure_atm and co2_pressure_atm must sum to at most 1")
        fall_k = abs(self.cell_gas_gradient_k_m) * self.roof_height_m / 2
        if fall_k >= self.cell_gas_temp_c + ZERO_C_K:
            raise ValueError(
                "cell_gas_gradient_k_m takes the gas below absolute zero; "
                "lessen it, or raise cell_gas_temp_c"
            )
        for zone, least, most in zip(
            ZONES[1:], self.fuel_min_m3_h, self.fuel_max_m3_h, strict=True
        ):
            if least > most:
                raise ValueError(
                    f"fuel_min_m3_h ({least:g}) must not exceed fuel_max_m3_h ({most:g}) for {zone}"
                )
        return self

    @model_validator(mode="after")
    def _steel_does_not_burn(self) -> Self:
        arrhenius = math.exp(-self.scale_activation_j_mol / (GAS_CONSTANT_J_MOLK * _SCALING_K))
        if self.scale_rate_m2_s * arrhenius > _FASTEST_SCALING_M2_S:
            raise ValueError(
                f"the scale's parabolic rate at 1200 C is over {_FASTEST_SCALING_M2_S:g} m2/s; "
                "lower scale_rate_m2_s, or raise scale_activation_j_mol"
            )
        return self

    @model_validator(mode="after")
    def _mesh_is_usable(self) -> Self:
        step_m = self.billet_size_m / (2 * self.billet_rings)
        diffusivity_m2_s = self.conductivity_factor * COLD_DIFFUSION_KG_MS / self.density_kg_m3
        if step_m**2 / (4 * diffusivity_m2_s) < _SHORTEST_CONDUCTION_STEP_S:
            raise ValueError(
                f"heat crosses a mesh step of {step_m:.3g} m too fast to be followed; "
                "lower billet_rings or conductivity_factor, or raise billet_size_m"
            )
        if not self.isotropic_scattering_per_m:
            return self
        fine_m, coarse_m = sorted((step_m, self.billet_size_m / (2 * SCATTERING_RINGS)))
        if self.isotropic_scattering_per_m * coarse_m > _MOST_SCATTERING_PER_STEP:
            raise ValueError(
                "scattering_per_m times backscatter_factor must be at most "
                f"{_MOST_SCATTERING_PER_STEP / coarse_m:.3g} for the mesh of this billet_size_m"
            )
        if self.pitch_m / 2 * self.roof_height_m / fine_m**2 > _MOST_SCATTERING_NODES:
            raise ValueError(
                f"with scattering_per_m above 0 the gas may have up to {_MOST_SCATTERING_NODES} "
                "nodes; lower roof_height_m, pitch_m or billet_rings, or raise billet_size_m"
            )
        return self
