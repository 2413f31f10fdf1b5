"""The surgery sheet: its words, tables and pictures, as a page and as a PDF."""
