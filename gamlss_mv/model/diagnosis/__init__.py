"""The one diagnosis of a fit or an update: what went wrong, and in which term."""
