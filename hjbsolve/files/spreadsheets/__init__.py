"""From delimited text or a workbook to pages of cells."""
