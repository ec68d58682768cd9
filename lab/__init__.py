"""The laboratory for the Support Vector Graph paper. The server uses none of it."""
