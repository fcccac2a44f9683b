"""Text files, tables and workbooks as people save them."""
