"""The CSV files: measurements, truth and estimates."""
