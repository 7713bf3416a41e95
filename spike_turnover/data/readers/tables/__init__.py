"""Delimited text and workbooks: their cells, and the examples, images or spikes that those hold."""
