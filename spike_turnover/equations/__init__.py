"""How equations are compiled."""
