"""Measures what a graph gains by learning from its queries."""
