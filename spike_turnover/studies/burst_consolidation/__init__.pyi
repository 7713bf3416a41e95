from .model.circuit import BurstCircuit as BurstCircuit
