"""Tuning: Optuna proposes settings, a race picks one, and a sweep tests it on other instances."""
