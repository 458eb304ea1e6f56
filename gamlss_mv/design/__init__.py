"""From terms to columns: encodings, smooths and the plan that the first fit settles.

`plan` settles what depends on the first fit's data, and `matrix` evaluates that plan for any rows.
`partitioned` learns the same plan from a Dask frame.
"""
