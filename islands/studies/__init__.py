"""Studies: algorithms × problems × seeds, with tables, tests and plots.

`settings` is the study file, `sources` finds what it names, and `plan` turns it into runs. `runs`
performs one, `scores` measures what they found, and `study` takes them through those steps and
writes the results.
"""
