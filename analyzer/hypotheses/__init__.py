"""The bank of leak patterns, their rivals, and the leaks that the model follows."""
