"""What all kinds of file share: cells, headings, and long form."""
