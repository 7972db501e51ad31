"""A trained spiking policy as integers, as C, as a NIR graph, and as a configuration for Xylo."""

from snn_rl.export.c.writing import export_c
from snn_rl.export.graphs.writing import export_nir, to_nir
from snn_rl.export.graphs.xylo import export_xylo
from snn_rl.export.quantizing import quantize

__all__ = ["export_c", "export_nir", "export_xylo", "quantize", "to_nir"]
