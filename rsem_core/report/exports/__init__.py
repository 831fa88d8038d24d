"""The results as LaTeX and as a workbook."""
