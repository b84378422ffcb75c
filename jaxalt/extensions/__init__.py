"""Models with a likelihood or a target of their own. Each fills in the hooks of the stages."""
