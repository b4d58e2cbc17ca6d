"""Self-contained HTML reports: a page of plain blocks, and what each kind of report puts on it."""
