"""The ends of synapses: how they are drawn, and what goes with them when a synapse moves."""

from .dendritic import even_cells as even_cells
from .dendritic import inputs_near as inputs_near
from .dendritic import pixels_near as pixels_near
from .dendritic import random_branches as random_branches
from .dendritic import with_signs as with_signs
from .distances import by_distance as by_distance
from .edges import from_edges as from_edges
from .usual import Contacts as Contacts
from .usual import all_to_all as all_to_all
from .usual import fixed_in_degree as fixed_in_degree
from .usual import fixed_out_degree as fixed_out_degree
from .usual import one_to_one as one_to_one
from .usual import with_probability as with_probability
