"""Measures keyword and hybrid search, beside other engines."""
