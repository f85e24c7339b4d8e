"""The files users write: claim files, tables and manuscripts."""
