"""Compares svgdb with its peers. Run `python -m bench.compare --help`."""
