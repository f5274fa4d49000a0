"""Bytes to a C syntax tree in which every node knows its span."""
