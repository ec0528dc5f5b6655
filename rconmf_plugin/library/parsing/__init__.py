"""What several formats share: delimited text, headings, numerals and JSON profiles."""
