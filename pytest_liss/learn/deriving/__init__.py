"""From the summaries of a tree's files to facts. `linking.py` comes first, and `facts.py` last."""
