"""Where particles are over time: concentrations, supply and displacement."""
