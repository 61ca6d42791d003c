"""Files, documents, tables, archives and the cache."""
