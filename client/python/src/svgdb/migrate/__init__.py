"""The command svgdb-migrate, which copies a collection from Chroma, Qdrant or pgvector."""
