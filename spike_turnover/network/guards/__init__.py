"""Refusing what cannot be meant, or cannot fit. `checks` and the modules of a network call these."""
