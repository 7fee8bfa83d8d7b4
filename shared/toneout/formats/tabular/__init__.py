"""Reads delimited text, workbooks and JSON into `columns.Columns`: named columns of text."""
