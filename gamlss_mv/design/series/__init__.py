"""The time functions: a step before the design, with rows in and further columns out.

`graph` turns their calls into `operations` on arrays. `evaluation` runs those on rows, with a
`memory` of the rows before, and `clock` says where the rows lie in time.
"""
