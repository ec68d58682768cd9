"""Measures, through the real server, how closely and how cheaply it meets recall targets."""
