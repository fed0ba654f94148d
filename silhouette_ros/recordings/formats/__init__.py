"""One reader per file format, apart from bags."""
