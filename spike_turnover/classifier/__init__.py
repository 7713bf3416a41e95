"""The turnover network as a classifier, its scikit-learn face, and choosing its settings from data."""

from ..analysis.cost import Cost
from .evaluation import Evaluation

__all__ = ["Cost", "Evaluation"]
