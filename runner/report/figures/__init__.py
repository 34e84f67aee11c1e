"""Figures, a module for each kind. Matplotlib is slow to import, so only drawing loads them."""
