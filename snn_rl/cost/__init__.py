"""Count a network's operations from its recorded windows and its weights, outside the kernels."""
