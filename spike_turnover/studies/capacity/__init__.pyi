from .measure import Capacity as Capacity
from .measure import capacity as capacity
from .measure import capacity_of_table as capacity_of_table
from .measure import find_states as find_states
from .measure import pair_cv as pair_cv
from .measure import signal_detection_states as signal_detection_states
