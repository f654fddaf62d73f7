"""The experiments of the papers that the methods come from, rerun by `hil reproduce`.

Each paper is a subpackage whose docstring cites it. Any of its modules may hold experiments.
"""
