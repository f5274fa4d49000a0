"""Passes that give a step its `Hazard`: a way in which real code may wait there for ever.

They find no deadlock. The engine does, by looking for a run to such a step.
"""
