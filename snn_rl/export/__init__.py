"""Export a spiking agent's greedy policy as a NIR graph, for other simulators and for hardware."""

from snn_rl.export.nir_file import export_nir, to_nir

__all__ = ["export_nir", "to_nir"]
