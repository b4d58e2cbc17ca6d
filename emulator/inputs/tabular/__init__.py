"""Tables in delimited text and workbooks, as people and programs save them."""
