"""The page that ``volfit report`` writes. These modules are not part of the public API."""
