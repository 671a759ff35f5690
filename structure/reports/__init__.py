"""Tables and plain data, in which every result describes itself."""
