"""What showing a model means: charts as data, `Display`, and shared wording."""
