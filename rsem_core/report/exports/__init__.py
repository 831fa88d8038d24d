"""The results as LaTeX, as a Word document and as a workbook."""
