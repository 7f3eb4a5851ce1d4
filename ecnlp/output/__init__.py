"""Results as text, documents and files. Nothing here knows what the results are of."""
