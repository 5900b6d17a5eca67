"""The further columns that a classifier draws from a table: of times, of words and of text."""
