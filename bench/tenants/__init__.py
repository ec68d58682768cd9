"""Measures many collections on one server, and the reads that applications add to searches."""
