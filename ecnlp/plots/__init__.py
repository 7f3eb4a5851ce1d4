"""Pictures of one case. Matplotlib loads when the first is drawn."""
