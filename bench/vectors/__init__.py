"""The benchmark of named, sparse, half-precision and multi-vectors."""
