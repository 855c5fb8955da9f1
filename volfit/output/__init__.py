"""Text tables, progress bars and files written whole."""
