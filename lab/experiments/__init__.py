"""Repeats the experiments of the Support Vector Graph paper. Run `./run paper --help`."""
