"""The container, the rock and the series."""

from typing import Self

from pydantic import Field, model_validator

from plantmodels.parameters import Parameters

LEAST_SUBCOOLING_K = 1.0
"""Rock nearer than this to its melting point no longer holds a container."""


class BurialParameters(Parameters):
    """The paper that the descriptions name is by Kosachevskii and Sui."""

    radius_m: float = Field(
        1.221, ge=0.01, le=20.0, description="Outer radius of the container (paper)"
    )
    radius_ratio: float = Field(
        0.9, ge=0.01, le=1.0, description="Radius of the waste over the outer radius (paper)"
    )
    heat_density_w_m3: float = Field(
        130000.0, ge=0.0, le=1e8, description="Heat per volume of waste at the start (paper)"
    )
    waste_conductivity_w_mk: float = Field(
        36.0, ge=0.5, le=1e4, description="Thermal conductivity of the waste (paper)"
    )
    waste_density_kg_m3: float = Field(
        7800.0, ge=100.0, le=25e3, description="Density of the waste (paper)"
    )
    shell_conductivity_w_mk: float = Field(
        44.0, ge=0.5, le=1e4, description="Thermal conductivity of the shell (paper)"
    )
    shell_density_kg_m3: float = Field(
        7820.0, ge=100.0, le=25e3, description="Density of the shell (paper)"
    )
    shell_melt_temp_c: float = Field(
        3480.0, le=1e4, description="Melting point of the niobium carbide shell (paper)"
    )
    rock_density_kg_m3: float = Field(
        2700.0, ge=100.0, le=25e3, description="Density of the rock, solid or molten (paper)"
    )
    rock_heat_capacity_j_kgk: float = Field(
        1301.0, ge=100.0, le=1e4, description="Heat capacity of the rock (paper)"
    )
    rock_conductivity_w_mk: float = Field(
        3.013, ge=0.1, le=100.0, description="Thermal conductivity of the rock (paper)"
    )
    rock_latent_heat_j_kg: float = Field(
        585800.0, ge=0.0, le=1e7, description="Heat of melting of the rock (paper)"
    )
    rock_melt_temp_c: float = Field(
        1200.0, ge=-100.0, le=4000.0, description="Melting point of the rock (paper)"
    )
    melt_viscosity_pa_s: float = Field(
        10.0, ge=1e-4, le=1e12, description="Viscosity of the melt; it sets only the film (paper)"
    )
    rock_temp_c: float = Field(
        0.0,
        ge=-200.0,
        description="Undisturbed rock at depth 0 (inferred from the paper's results)",
    )
    geothermal_gradient_k_km: float = Field(
        0.0, ge=0.0, le=1000.0, description="Warming with depth; 25 is typical (assumed)"
    )
    half_life_yr: float = Field(
        30.0, ge=0.01, le=1e12, description="Half-life of the heat (caesium-137)"
    )
    series_terms: int = Field(
        100,
        ge=2,
        le=500,
        description="Legendre terms of the full solver; the paper mostly takes 2 (numerical)",
    )
    reduced_terms: int = Field(
        10,
        ge=2,
        le=100,
        description="Legendre terms of the reduced model, up to series_terms (numerical)",
    )
    stall_term: bool = Field(
        True,
        description="Whether the wake loses the heat that brings the speed to zero at the stall; "
        "the paper drops it (assumed)",
    )

    @property
    def mean_density_kg_m3(self) -> float:
        waste = self.radius_ratio**3
        return waste * self.waste_density_kg_m3 + (1.0 - waste) * self.shell_density_kg_m3

    @property
    def rock_diffusivity_m2_s(self) -> float:
        capacity_j_m3k = self.rock_density_kg_m3 * self.rock_heat_capacity_j_kgk
        return self.rock_conductivity_w_mk / capacity_j_m3k

    @property
    def warmest_rock_c(self) -> float:
        return self.rock_melt_temp_c - LEAST_SUBCOOLING_K

    @model_validator(mode="after")
    def _container_can_sink(self) -> Self:
        if self.rock_temp_c > self.warmest_rock_c:
            raise ValueError(
                f"rock_temp_c ({self.rock_temp_c:g}) must be at least {LEAST_SUBCOOLING_K:g} K "
                f"below rock_melt_temp_c ({self.rock_melt_temp_c:g})"
            )
        if self.shell_melt_temp_c <= self.rock_melt_temp_c:
            raise ValueError(
                f"shell_melt_temp_c ({self.shell_melt_temp_c:g}) must be above "
                f"rock_melt_temp_c ({self.rock_melt_temp_c:g})"
            )
        if self.mean_density_kg_m3 <= self.rock_density_kg_m3:
            raise ValueError(
                f"the container would float at {self.mean_density_kg_m3:g} kg/m3; raise "
                "waste_density_kg_m3 or shell_density_kg_m3, or lower rock_density_kg_m3"
            )
        return self
