"""Tables for papers: estimates, technology and welfare, as LaTeX, Markdown, workbooks and Stata files."""
