"""A syntax tree and a profile to a `Program`."""
