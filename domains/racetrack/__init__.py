"""Racetrack: its map files and its rules."""
