"""From a tree to the summaries of those of its files that matter."""
