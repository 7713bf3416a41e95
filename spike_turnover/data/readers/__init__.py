"""Users' files as examples: image folders, tables and arrays."""
