"""Program to proof, counterexample or deadlock."""
