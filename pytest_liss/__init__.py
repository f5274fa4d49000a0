"""Prove C drivers preemption-safe, or show the interleaving that is not."""

__version__ = "0.1.0"
