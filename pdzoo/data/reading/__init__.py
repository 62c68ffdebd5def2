"""From a file as it was saved to a table as it was meant. Every decision leaves a note."""
