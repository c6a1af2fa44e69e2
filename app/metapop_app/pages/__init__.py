"""The dashboard's pages, one folder for each, and the parts that they share."""
