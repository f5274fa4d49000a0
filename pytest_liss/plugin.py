"""The pytest hooks and options."""
