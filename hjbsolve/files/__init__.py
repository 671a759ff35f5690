"""Files as people save them: decoding, numbers, tables and safe writing."""
