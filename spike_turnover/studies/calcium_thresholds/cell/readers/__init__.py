"""The formats that `files.read_morphology` reads."""
