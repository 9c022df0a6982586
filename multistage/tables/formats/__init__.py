"""From bytes to cells: archives, encodings, spreadsheets and the ways to write a number."""
