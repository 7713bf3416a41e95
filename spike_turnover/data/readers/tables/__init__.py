"""Delimited text and workbooks: their cells, and the examples or images that those hold."""
