"""The scheduled service that feeds the engine from the historian and stores what it finds."""
