"""Sailing: cross a lake from corner to corner while the wind shifts."""
