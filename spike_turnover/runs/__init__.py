"""One run as a folder: training it, saving it, scoring it and comparing it with baselines."""
