"""Calcium plasticity with amplitude and duration thresholds (Dorman & Blackwell 2021).

The public names load on first use, so that finding the study does not import torch.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
