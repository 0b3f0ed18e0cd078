"""Maps and plots. Only this package imports Matplotlib."""
