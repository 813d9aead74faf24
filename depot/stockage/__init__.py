"""Stockage."""
