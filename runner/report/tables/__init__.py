"""The numbers as text: tables with their notes, in each format, and the page."""
