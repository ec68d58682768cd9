"""The client of a local server. docs/local.md describes how the two work together."""
