"""The daily job: what can only be said by looking back over a site's whole history."""
