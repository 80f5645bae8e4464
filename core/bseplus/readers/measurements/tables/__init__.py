"""Rows and columns, from text, a workbook or plain arrays, and what each column holds."""
