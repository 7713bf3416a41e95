"""Names whose module was split or whose class was renamed. The old module paths lead here."""

from ..data.dataset import Dataset, as_images
from ..learning.rules.late_weight import MeanLateWeight
from ..models.calcium_rules import BistableCalciumSynapse, CalciumSynapse, LateWeight, SoftBoundCalciumSynapse

ImageSet = Dataset

__all__ = [
    "BistableCalciumSynapse",
    "CalciumSynapse",
    "ImageSet",
    "LateWeight",
    "MeanLateWeight",
    "SoftBoundCalciumSynapse",
    "as_images",
]
