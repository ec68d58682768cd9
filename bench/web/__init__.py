"""Measures the HTTP API beside gRPC and Chroma, and the console on a large collection."""
