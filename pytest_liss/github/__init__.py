"""GitHub: the workflows that `liss init --github` writes, and `liss suggest`."""
