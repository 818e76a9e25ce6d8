"""Results as tables, sentences, CSV, plots and HTML."""
