"""The parser of tables as people save them.

A `grid` of cells, from `text` or a sheet, goes through `layout` and `body` (which rows) and
`columns` (which columns). `table` runs those steps.
"""
