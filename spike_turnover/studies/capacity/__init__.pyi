from .comparison import CapacityComparison as CapacityComparison
from .comparison import compare_capacity as compare_capacity
from .measure import capacity as capacity
from .measure import capacity_of_table as capacity_of_table
from .result import Capacity as Capacity
from .states import find_states as find_states
from .states import pair_cv as pair_cv
from .states import signal_detection_states as signal_detection_states
