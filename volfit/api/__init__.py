"""The model and results classes that users hold, which join the layers below."""
