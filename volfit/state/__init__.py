"""What models, results and forecasts hold as ``internal``, for the layers that cannot import them.

None of it is part of the public interface.
"""
