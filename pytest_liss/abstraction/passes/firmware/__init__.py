"""The passes for interrupts, priorities and cores. Read `masks`, and then `exclusion`."""
