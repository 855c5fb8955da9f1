"""What every model shares. Nothing here knows a particular model, and nothing here is public."""
