"""Text files and workbooks as tables of cells. Every reader of a table starts here."""
