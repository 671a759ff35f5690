"""From a page of cells to the levels of one machine."""
