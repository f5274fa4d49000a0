"""From counterexamples to a verified patch.

`synthesis.repair` is the way in, and imports Z3. `synthesis.apply` writes patches, and does not.
"""
