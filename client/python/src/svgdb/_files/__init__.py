"""Uploads files, and exports to them.

The modules that import pyarrow or h5py are themselves imported only once a file needs them.
"""
