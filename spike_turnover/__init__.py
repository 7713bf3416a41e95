"""Spiking networks with active dendrites, synaptic tag and capture, and synapse turnover.

`__init__.pyi` has its names. They load on first use, so that importing the package does not import torch.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# `import *` must work without the extra that SpikingClassifier needs.
__all__.remove("SpikingClassifier")
