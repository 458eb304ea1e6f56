"""Learn a design from a Dask frame, with the result that the whole frame would give in memory.

`plan` leads. `states` settles transforms such as scale(), and `factors` levels and smooths.
"""
