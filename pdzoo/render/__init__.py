"""A report as text, JSON, a page and a workbook. Nothing here fits or analyses."""
