"""Passages and questions, embedded by transformer models."""
