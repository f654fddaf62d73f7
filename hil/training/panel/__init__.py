"""A plant as an operator meets it: readings, trends, alarms and a clock."""
