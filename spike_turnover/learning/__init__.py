"""What happens between trials: plasticity, turnover and stopping; and reading a class out of spikes."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
