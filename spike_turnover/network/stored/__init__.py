"""A network in a file: its outline as plain data, and its tensors."""
