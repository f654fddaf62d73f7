"""A bank of filters, one for each explanation that the data still allow."""
