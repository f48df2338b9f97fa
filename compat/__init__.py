"""Keeps the import paths and names of earlier releases working. `aliases` lists them."""

from compat.importer import install

__all__ = ["install"]
