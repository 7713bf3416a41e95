from .model.circuit import BurstCircuit as BurstCircuit
from .model.rules import BistableCalcium as BistableCalcium
from .model.rules import SoftBoundCalcium as SoftBoundCalcium
from .model.rules import SpikeTiming as SpikeTiming
