from .protocol import MemoryNetwork as MemoryNetwork
