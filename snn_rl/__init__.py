"""Spiking agents and classical baselines on Gymnasium tasks.

Importing this package registers the environments. Everything else loads on first use.
"""

import lazy_loader

from snn_rl import envs as envs

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
