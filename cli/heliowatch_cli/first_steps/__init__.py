"""What `init` and `check` do for somebody who is setting a plant up."""
