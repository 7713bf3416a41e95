"""The turnover network as a classifier, its scikit-learn face, and choosing its settings from data."""
