"""Instrument validation, line state, leak procedures and the verdict."""
