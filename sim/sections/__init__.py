"""The tables of a configuration, which `sim.config` puts together."""
