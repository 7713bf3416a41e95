"""The spikes of a whole session, cut into trials."""
