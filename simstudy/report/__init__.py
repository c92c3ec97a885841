"""Tables, figures and HTML from stored results. Nothing here simulates."""
