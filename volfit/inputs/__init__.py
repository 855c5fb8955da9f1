"""From what users hand over to checked values: arguments, labels and samples."""
