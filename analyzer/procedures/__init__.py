"""The leak procedures, a file each."""
